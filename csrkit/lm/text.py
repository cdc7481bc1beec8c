"""A text as one array of numbers."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csrkit.corpus import fold
from csrkit.corpus.text import utf8_blocks
from csrkit.errors import CsrkitError
from csrkit.lm.automaton import BOS, EOS, MARKERS
from csrkit.lm.normalise import normalise_text
from csrkit.progress import progress

# Splitting is fastest while the strings that it makes stay in the processor's cache.
_CHARACTERS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Text:
    """Sentences end to end, each closed by `</s>`. None is empty, and `<s>` is left implicit."""

    spellings: list[str]  # Beginning with the three markers.
    tokens: np.ndarray  # int32 indices of spellings

    @classmethod
    def read(cls, paths: Sequence[str | Path], normalise: bool = False) -> "Text":
        """Read a sentence a line from plain or compressed files; `-` is standard input."""
        blocks = (block.decode() for path in paths for block in utf8_blocks(Path(path)))
        name = ", ".join("standard input" if str(path) == "-" else str(path) for path in paths)
        return cls._of_blocks(map(normalise_text, blocks) if normalise else blocks, name)

    @classmethod
    def of(cls, sentences: Iterable[Sequence[str]]) -> "Text":
        """Number sentences that are given as lists of words."""
        lines = (words if isinstance(words, str) else " ".join(words) for words in sentences)
        batches = iter(lambda: list(itertools.islice(lines, 1000)), [])
        return cls._of_blocks(map("\n".join, batches), "the text")

    @classmethod
    def _of_blocks(cls, blocks: Iterable[str], name: str) -> "Text":
        ids: defaultdict[str, int] = defaultdict(itertools.count().__next__)
        for marker in MARKERS:
            ids[marker]
        ids["<S>"], ids["</S>"] = BOS, EOS
        # One buffer that grows in place leaves no freed pieces behind in the heap.
        buffer = bytearray()
        with progress("Reading words", None) as advance:
            for piece in itertools.chain.from_iterable(map(_pieces, blocks)):
                words = (piece + "\n").replace("\n", " </s> ").split()
                buffer += _sentences(np.fromiter(map(ids.__getitem__, words), np.int32, len(words))).data
                advance(len(words))
        if not buffer:
            raise CsrkitError(f"{name}: holds no words; give text with a sentence a line")
        spellings = [*MARKERS, *(word for word, index in ids.items() if index > EOS)]
        return cls(spellings, np.frombuffer(buffer, np.int32))

    def looks_written(self) -> bool:
        """Whether so many different words end in punctuation that the text wants normalising."""
        punctuated = sum(fold(word).endswith((",", "?", "!", ";", ".")) for word in self.spellings[:10_000])
        return punctuated > 0.05 * len(self.spellings[:10_000])


def _pieces(block: str) -> Iterator[str]:
    begin = 0
    while begin < len(block):
        end = block.find("\n", begin + _CHARACTERS_AT_ONCE) + 1 or len(block)
        yield block[begin:end]
        begin = end


def _sentences(tokens: np.ndarray) -> np.ndarray:
    """Reduce every run of line ends and of markers written in the text to one `</s>` after a word."""
    tokens[tokens == BOS] = EOS
    keep = tokens != EOS
    keep[1:] |= tokens[:-1] != EOS
    return tokens[keep]
