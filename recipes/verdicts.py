"""Whether a paper's claim held here, failed, or is within the noise."""

from collections.abc import Iterable
from typing import NamedTuple

from csrkit.errors import CsrkitError
from csrkit.evaluation.bootstrap import compare
from recipes.tables import Row, markdown

HELD, FAILED, NOISE = "held", "failed", "within the noise"
_SIGNIFICANCE = 0.05
# A time is measured once, and has no bootstrap. Two that differ by less than this factor count as equal.
_TIME_NOISE = 1.15


class Verdict(NamedTuple):
    outcome: str
    evidence: str

    def __str__(self) -> str:
        return f"**{self.outcome}**: {self.evidence}"


def verdict_table(corner: str, judged: Iterable[tuple[str, str, Verdict]]) -> str:
    """From triples of data, claim and verdict: a line for each claim and a column for each kind of data."""
    cells = {(data, claim): verdict for data, claim, verdict in judged}
    heads, claims = (dict.fromkeys(key[side] for key in cells) for side in (0, 1))
    body = ([claim, *(cells.get((data, claim), "") for data in heads)] for claim in claims)
    return markdown([corner, *heads], body)


def fewer_errors(better: Row, worse: Row) -> Verdict:
    """The claim that `better` has fewer errors, by the paired bootstrap over the rows' utterances.

    Rows have `utterance_errors` and `utterance_words`, as those of `csrkit grid` do.
    """
    words = better["utterance_words"]
    if words != worse["utterance_words"]:
        raise CsrkitError("the two rows are of different utterances, and cannot be paired")
    errors = better["utterance_errors"], worse["utterance_errors"]
    gap, _, p = compare(*errors, words)
    first, second = (100 * sum(each) / max(sum(words), 1) for each in errors)
    outcome = NOISE if p >= _SIGNIFICANCE else HELD if gap < 0 else FAILED
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    return Verdict(outcome, f"{first:.1f}% against {second:.1f}%, {chance}")


def less_time(faster: float, slower: float) -> Verdict:
    outcome = HELD if slower > _TIME_NOISE * faster else FAILED if faster > _TIME_NOISE * slower else NOISE
    return Verdict(outcome, f"{faster:.2f} s against {slower:.2f} s")


def fact(holds: bool, evidence: str) -> Verdict:
    """For what is counted and not sampled, such as a model's size."""
    return Verdict(HELD if holds else FAILED, evidence)
