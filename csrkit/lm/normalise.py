"""From text as it is written to the words that are spoken, a sentence a line."""

import re

from csrkit.corpus import fold, strip_punctuation

# Titles, which a capital follows in the middle of a sentence: English, French, Spanish, German.
_TITLES = frozenset(
    {"mr", "mrs", "ms", "dr", "prof", "st", "mt", "rev", "capt", "col", "gen", "lt", "sgt", "vs"}
    | {"mm", "mme", "mlle", "mgr", "ste", "sr", "sra", "srta", "dra", "ud", "uds", "vd", "hr", "fr"}
)
_MARKER = re.compile(r"</?s>", re.IGNORECASE)
_STOP = re.compile(r"(?<![.!?…])([.!?…]++)(?=[^\w\s]*+[^\S\n][^\w\n]{0,8}(\w))")
_LAST_WORD = re.compile(r"[\w'’]*$")
_ALWAYS_STOPS = re.compile("[。！？।؟]")
_HYPHEN = re.compile("[\u2010\u2011]")
_ELIDED = r"\b(?<!')((?:[cdjlmnst]|(?:jus|lors|puis|quoi)?qu)')"
_VOWEL = "(?=[aeiouyhàâæéèêëîïôœùû])"
_ELISION = re.compile(_ELIDED + _VOWEL)
_SPLIT_ELISION = re.compile(f"{_ELIDED} {_VOWEL}")


def normalise_text(text: str) -> str:
    """Lower the case, drop punctuation, and start a line at each sentence.

    Apostrophes and hyphens stay inside words, and points and commas inside numbers. A French elided
    word keeps its apostrophe and stands alone: `l'eau` becomes `l' eau`.
    """
    text = _HYPHEN.sub("-", _MARKER.sub("\n", text))
    text = fold(_ALWAYS_STOPS.sub("\n", _STOP.sub(_sentence_end, text)))
    # An elision that is already split is joined first, or its apostrophe would pass for a quotation mark.
    lines = _SPLIT_ELISION.sub(r"\1", text).split("\n")
    return _ELISION.sub(r"\1 ", "\n".join(map(strip_punctuation, lines)))


def _sentence_end(stop: re.Match[str]) -> str:
    """A stop ends a sentence unless a small letter follows it, or it closes an initial or a title."""
    marks, following = stop.groups()
    found = _LAST_WORD.search(stop.string, max(0, stop.start() - 8), stop.start())
    before = found[0] if found else ""
    initial = len(before) == 1 and before.isupper() and before != "I"
    abbreviated = marks == "." and (initial or before.lower() in _TITLES)
    return " " if abbreviated or following.islower() else "\n"
