"""Write dev4.tsv, every fourth utterance by sorted id, and tune.tsv, the others: split_dev.py DEV OUT"""

import sys
from collections.abc import Iterable
from pathlib import Path

from csrkit.corpus import Utterance, read_corpus


def write_manifest(path: Path, utterances: Iterable[Utterance]) -> None:
    rows = [f"{u.id}\t{u.audio.absolute()}\t{u.speaker or ''}\t{u.text}\n" for u in utterances]
    path.write_text("id\taudio\tspeaker\ttext\n" + "".join(rows), encoding="utf-8")


def split(dev: Path, out: Path) -> None:
    utterances = sorted(read_corpus([dev]).utterances, key=lambda utterance: utterance.id)
    write_manifest(out / "dev4.tsv", utterances[::4])
    write_manifest(out / "tune.tsv", (u for number, u in enumerate(utterances) if number % 4))


if __name__ == "__main__":
    split(Path(sys.argv[1]), Path(sys.argv[2]))
