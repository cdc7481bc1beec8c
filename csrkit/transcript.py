"""What recognition and alignment return."""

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
class Transcript:
    text: str  # The words, with a space between each two.
    words: tuple[Word, ...]

    def as_json(self) -> dict[str, Any]:
        """The fields that are set, as plain values."""
        return asdict(self, dict_factory=lambda items: {k: v for k, v in items if _is_set(k, v)})


def _is_set(name: str, value: object) -> bool:
    return value is not None and (value != () or name == "words")
