"""Letters as phones, so that a language without a dictionary can be trained."""

import unicodedata
from collections.abc import Iterable

from csrkit.corpus import fold
from csrkit.lexicon.dictionary import is_marker
from csrkit.lexicon.lexicon import Lexicon


def letter_lexicon(words: Iterable[str]) -> Lexicon:
    """Spell each word with its letters and digits. Markers, and words that have neither, are left out."""
    spellings = {word: _letters(word) for word in sorted(set(map(fold, words))) if not is_marker(word)}
    entries = {word: {letters: (0.0, 0)} for word, letters in spellings.items() if letters}
    return Lexicon.from_entries(entries, "the lexicon of letters")


def _letters(word: str) -> tuple[str, ...]:
    # A Hangul syllable is made of two or three letters. Marks count: Indic scripts write vowels with them.
    split = "".join(unicodedata.normalize("NFD", sign) if "가" <= sign <= "힣" else sign for sign in word)
    return tuple(sign for sign in split if unicodedata.category(sign)[0] in "LMN")
