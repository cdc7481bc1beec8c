"""What recognition returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Word:
    word: str
    start: float  # Seconds from the beginning of the utterance.
    end: float


@dataclass(frozen=True)
class Transcript:
    text: str  # The words, with a space between each two.
    words: tuple[Word, ...]
