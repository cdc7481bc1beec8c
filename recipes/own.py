"""The user's own training, development and test sets."""

from collections.abc import Sequence
from pathlib import Path

from csrkit.corpus import Utterance, read_corpus
from csrkit.errors import CsrkitError

PARTS = ("train", "dev", "test")


def whole_corpus(path: Path, part: str | None = None) -> list[Utterance]:
    corpus = read_corpus([path], part=part)
    if corpus.problems:
        raise CsrkitError("\n".join(corpus.problems))
    return corpus.utterances


def own_sets(paths: Sequence[Path]) -> list[list[Utterance]]:
    """A folder with several parts gives each set its own. No speech may be in two sets."""
    sets = [whole_corpus(path, part) for path, part in zip(paths, PARTS, strict=True)]
    homes: dict[tuple[Path, float | None], str] = {}
    for part, utterances in zip(PARTS, sets, strict=True):
        for each in utterances:
            if (home := homes.setdefault((each.audio.resolve(), each.start), part)) != part:
                raise CsrkitError(
                    f"{each.audio}: is in both --{home} and --{part}, which would flatter the results; "
                    "give each its own recordings"
                )
    return sets
