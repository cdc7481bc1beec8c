"""What recognition and alignment return."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Phone:
    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class Word:
    word: str
    start: float  # Seconds from the beginning of the utterance.
    end: float
    confidence: float | None = None  # From 0 to 1, of a recognised word.
    phones: tuple[Phone, ...] = ()  # Of an aligned word.
    fits: bool | None = None  # Whether an aligned word was heard where it stands.


@dataclass(frozen=True)
class Alternative:
    text: str
    score: float  # As the search counts it: only differences mean anything.


@dataclass(frozen=True)
class Transcript:
    text: str  # The words, with a space between each two.
    words: tuple[Word, ...]
    alternatives: tuple[Alternative, ...] = ()  # The best sentences, this one first, where asked for.
    gender: str | None = None  # The set of models that was chosen, where there are two.

    def as_json(self) -> dict[str, Any]:
        """The fields that are set, as plain values."""
        return asdict(self, dict_factory=lambda items: {k: v for k, v in items if _is_set(k, v)})


def joined(sentences: Sequence[Transcript], alternatives: int = 0) -> Transcript:
    """The sentences of a recording as one transcript, with the best ways to combine their alternatives."""
    if len(sentences) == 1:
        return sentences[0]
    best = {"": 0.0}
    for sentence in sentences:
        longer: dict[str, float] = {}
        for rank, (text, score) in enumerate(best.items(), 1):
            # Each of the rank · n pairs before this one scores better.
            for other in sentence.alternatives[: alternatives // rank]:
                both = f"{text} {other.text}".strip()
                longer[both] = max(score + other.score, longer.get(both, -math.inf))
        best = dict(sorted(longer.items(), key=lambda item: -item[1])[:alternatives]) or best
    words = tuple(word for sentence in sentences for word in sentence.words)
    ranked = tuple(
        Alternative(text, round(score, 3)) for text, score in best.items() if alternatives and words
    )
    genders = {sentence.gender for sentence in sentences if sentence.words}
    return Transcript(
        " ".join(w.word for w in words), words, ranked, genders.pop() if len(genders) == 1 else None
    )


def _is_set(name: str, value: object) -> bool:
    return value is not None and (value != () or name == "words")
