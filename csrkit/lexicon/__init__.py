"""Pronunciations: read from a dictionary, or spelled out letter by letter."""

from csrkit.lexicon.dictionary import read_lexicon
from csrkit.lexicon.letters import letter_lexicon
from csrkit.lexicon.lexicon import Lexicon

__all__ = ["Lexicon", "letter_lexicon", "read_lexicon"]
