"""Audio and text files as people save them, and the corpus layouts that pair the two."""

from csrkit.corpus.audio import audio_blocks, prepare_samples, read_audio
from csrkit.corpus.reader import read_corpus
from csrkit.corpus.text import read_lines, utf8_blocks
from csrkit.corpus.utterance import Corpus, Utterance
from csrkit.corpus.words import fold, split_words, strip_punctuation

__all__ = [
    "Corpus",
    "Utterance",
    "audio_blocks",
    "fold",
    "prepare_samples",
    "read_audio",
    "read_corpus",
    "read_lines",
    "split_words",
    "strip_punctuation",
    "utf8_blocks",
]
