"""The options that commands share."""

from pathlib import Path

import click

# Readers explain a missing or unreadable file better than click does.
PATH = click.Path(path_type=Path, readable=False)

config_option = click.option(
    "--config",
    "configs",
    multiple=True,
    metavar="NAME_OR_FILE",
    help="A preset or a TOML file of settings. A later one overrides an earlier one.",
)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting, such as search.beam=12."
)
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Threads. [default: one for each core]"
)
