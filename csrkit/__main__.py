"""`python -m csrkit` is the `csrkit` command."""

from csrkit.cli import main

if __name__ == "__main__":
    main(prog_name="csrkit")
