"""From the search's result to a transcript: times, and where wanted a lattice, rescoring and confidences."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

from csrkit.decoding.second_pass import SecondPass
from csrkit.decoding.task import Language
from csrkit.errors import require
from csrkit.lm.meanings import Meaning
from csrkit.search.decoder import Result
from csrkit.settings.rescoring import MOST_SENTENCES
from csrkit.settings.search import SearchSettings
from csrkit.transcript import Alternative, Transcript, Word

if TYPE_CHECKING:
    from csrkit.lattice import Lattice


class OutputOptions(NamedTuple):
    """What is asked for beside the words. Each costs a lattice."""

    confidences: bool = False
    alternatives: int = 0
    lattice: bool = False

    @classmethod
    def for_python(cls, nbest: int) -> "OutputOptions":
        """Return what the Python interface gives: confidences, and `nbest` sentences."""
        whole = isinstance(nbest, Integral)
        require(whole and 0 <= nbest <= MOST_SENTENCES, "nbest", f"a whole number from 0 to {MOST_SENTENCES}")
        return cls(confidences=True, alternatives=int(nbest))


WORDS_ONLY = OutputOptions()


class Hypothesis(NamedTuple):
    """What was recognised in one segment. All times count from the recording's start."""

    transcript: Transcript
    start: float
    end: float
    lattice: "Lattice | None" = None


@dataclass(frozen=True)
class Finisher:
    language: Language
    settings: SearchSettings
    frame_seconds: float  # The step between two frames of scores.
    second_pass: SecondPass = field(default_factory=SecondPass)

    def needs_lattice(self, options: OutputOptions) -> bool:
        return any(options) or self.second_pass.active

    def finish(self, result: Result, start: float, end: float, options: OutputOptions) -> Hypothesis:
        """Return the hypothesis for a segment that runs from `start` to `end` seconds."""
        words = self._timed(result.words, end - start)
        rejected = bool(self.language.fillers) and not (result.complete and self._is_clean(words))
        lattice, alternatives = None, []
        if result.word_ends is not None:
            from csrkit.lattice import build_lattice, confidences

            lattice = build_lattice(result, self.language.lm, self.settings, self.frame_seconds, end - start)
            if self.language.parts:
                from csrkit.lattice.parts import join_lattice_parts

                lattice = join_lattice_parts(lattice, self.language.parts, self.settings.lattice_beam)
            lattice = self.second_pass.rescored(lattice)
            if options.alternatives or self.second_pass.active:
                count = max(options.alternatives, 1)
                ranked = self.second_pass.ranked(lattice, count, lambda each: self._is_clean(each.words))
                alternatives = [
                    Alternative(each.text, round(each.score, 3), *self._meaning(each.words))
                    for each in ranked[: options.alternatives]
                ]
                words = ranked[0].words if ranked else words
            if options.confidences and words:
                beliefs = confidences(lattice, words, self.settings.confidence)
                words = tuple(replace(w, confidence=round(c, 3)) for w, c in zip(words, beliefs, strict=True))
        if rejected:
            words, alternatives = (), []
        transcript = _transcript(words, start, self._meaning(words), alternatives)
        if lattice is None or not options.lattice:
            return Hypothesis(transcript, start, end)
        return Hypothesis(transcript, start, end, replace(lattice, times=lattice.times + start))

    def partial(self, spans: Iterable[Sequence[int]], start: float) -> Transcript:
        """Return the words so far of a segment that begins at `start` seconds, and has not ended."""
        words = self._timed(spans, float("inf"))
        return _transcript(words if self._is_clean(words) else (), start, Meaning())

    def _timed(self, spans: Iterable[Sequence[int]], seconds: float) -> tuple[Word, ...]:
        step, spelling = self.frame_seconds, self.language.lm.words
        words = tuple(
            Word(spelling[word], round(first * step, 3), round(min(after * step, seconds), 3))
            for word, first, after, _ in spans
        )
        if not self.language.parts:
            return words
        from csrkit.lattice.parts import join_parts

        return join_parts(words, self.language.parts)

    def _meaning(self, words: Sequence[Word]) -> Meaning:
        return self.language.meaning([word.word for word in words])

    def _is_clean(self, words: tuple[Word, ...]) -> bool:
        """Return whether none of the words is a filler, which stands for speech outside the grammar."""
        return self.language.fillers.isdisjoint(word.word for word in words)


def _transcript(
    words: tuple[Word, ...], start: float, meaning: Meaning, alternatives: Sequence[Alternative] = ()
) -> Transcript:
    """Return a transcript of words whose times count from `start`."""
    if start:
        words = tuple(replace(w, start=round(start + w.start, 3), end=round(start + w.end, 3)) for w in words)
    return Transcript(" ".join(word.word for word in words), words, tuple(alternatives), None, *meaning)
