"""What the text experiments share: their arguments, their corpora and their tables."""

import argparse
from pathlib import Path

from recipes import tables
from recipes.corpora import locate
from recipes.tables import Row


def parser(description: str, treebanks: bool = False) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("out", type=Path, metavar="OUT")
    made.add_argument("--quick", action="store_true", help="use a small part of the data")
    if treebanks:
        made.add_argument("--treebanks", type=Path, nargs="+", metavar="CONLLU", help="to train on")
        made.add_argument("--held-out", type=Path, nargs="+", metavar="CONLLU", help="to measure on")
    return made


def treebank_files(arguments: argparse.Namespace) -> tuple[list[Path], list[Path]]:
    """Files to train on and to measure on. By default, the latter are the tests of GSD and Sequoia."""
    train, held_out = arguments.treebanks, arguments.held_out
    if not (train and held_out):
        public = sorted(locate("ud").rglob("*.conllu"))
        tests = ("fr_gsd-ud-test", "fr_sequoia-ud-test")
        held_out = held_out or [path for path in public if path.stem in tests]
        train = train or [path for path in public if path.stem not in tests]
    return [path for path in train if path.resolve() not in map(Path.resolve, held_out)], held_out


def write_table(out: Path, key: str, rows: list[Row]) -> None:
    tables.write_table(out / "tables" / f"{key}.json", rows)
