"""The ways to say a token of a grammar or a word list: "Lights!", "21st", "living-room", "R2D2"."""

import contextlib
import re
from collections.abc import Callable
from functools import cached_property
from itertools import islice, product

from csrkit.corpus import fold, split_words, strip_punctuation

Reading = tuple[str, ...]

_MOST_READINGS = 16
_LONGEST_NUMBER = 12  # Digits. A longer one is only read a digit at a time.
_LANGUAGES = ("en", "fr", "es", "de", "it", "pt", "nl", "pl", "ru")
_PIECE = re.compile(
    r"[$€£]?[0-9]+(?:[.,:][0-9]+)*(?:(?:st|nd|rd|th)\b)?|[%&@#+=°]|[^-0-9%&@#+=°$€£.,:<>]+", re.IGNORECASE
)
_ELISION = re.compile(r"(\w{1,6}')(.+)")
_SIGNS = {
    "en": {"%": "percent", "&": "and", "@": "at", "#": "number", "+": "plus", "=": "equals", "°": "degrees"},
    "fr": {"%": "pour cent", "&": "et", "@": "arobase", "+": "plus", "=": "égale", "°": "degrés"},
    "es": {"%": "por ciento", "&": "y", "@": "arroba", "+": "más", "=": "igual", "°": "grados"},
}
_MONEY = {"$": "dollar", "€": "euro", "£": "pound"}


class Readings:
    """`known` tells the words that need no rewriting. They also show the language of numbers."""

    def __init__(self, known: Callable[[str], bool]) -> None:
        self._known = known
        self._found: dict[str, list[Reading]] = {}

    def __call__(self, token: str) -> list[Reading]:
        """At least one reading, which is empty for mere punctuation."""
        if token not in self._found:
            self._found[token] = self._read(token)
        return self._found[token]

    def _read(self, token: str) -> list[Reading]:
        if not split_words(token):
            return [()]
        # Dictionaries list abbreviations such as "in." and "no.", which a full stop does not call for.
        if self._known(token) and not token.rstrip(".").isalpha():
            return [(token,)]
        ways: list[list[Reading]] = []
        for word in strip_punctuation(re.sub(r"(?<!\S)[-−](?=[0-9])", self._minus, token)).split():
            ways += [[(word,)]] if self._known(word) else map(self._piece, _PIECE.findall(word))
        return list(dict.fromkeys(sum(way, ()) for way in islice(product(*ways), _MOST_READINGS)))

    def _minus(self, _: object) -> str:
        return self._spelled(-1).split()[0] + " "

    def _piece(self, piece: str) -> list[Reading]:
        if re.search("[0-9]", piece):
            return [self._split(text) for text in dict.fromkeys(self._numbers(piece.lower())) if text]
        if piece in _SIGNS["en"]:
            return [tuple(_SIGNS.get(self._language, {}).get(piece, piece).split())]
        if (elided := _ELISION.fullmatch(piece)) and self._known(elided[1]) and self._known(elided[2]):
            return [(elided[1], elided[2])] if self._language != "en" else [(piece,)]
        return [(piece,) if any(map(str.isalnum, piece)) and fold(piece) else ()]

    def _split(self, text: str) -> Reading:
        words = text.replace(",", "").split()
        joined = self._language != "en"  # English transcripts have "twenty one", French ones "dix-sept".
        return tuple(p for w in words for p in ([w] if joined and self._known(w) else w.split("-")))

    def _numbers(self, text: str) -> list[str]:
        english = self._language == "en"
        if text[0] in _MONEY:
            unit = _MONEY[text[0]] + "s" * (text[1:] != "1")
            return [f"{amount} {unit}" for amount in self._numbers(text[1:])]
        if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d+|\D\D)?" if english else r"\d{1,3}(\.\d{3})+(,\d+)?", text):
            text = text.replace("," if english else ".", "")
        if re.fullmatch(r"\d{1,12}\D\D", text):
            return [self._spelled(int(text[:-2]), "ordinal")]
        if english and (time := re.fullmatch(r"(\d\d?):(\d\d)", text)):
            hour, minute = self._spelled(int(time[1])), self._spelled(int(time[2]))
            if time[2] == "00":
                return [hour, f"{hour} o'clock"]
            return [f"{hour} oh {minute}" if time[2] < "10" else f"{hour} {minute}"]
        if decimal := re.fullmatch(r"(\d{1,12})[.,](\d+)", text):
            point = " ".join(self._spelled(1.5).split()[1:2])
            return [f"{self._spelled(int(decimal[1]))} {point} {rest}" for rest in self._numbers(decimal[2])]
        digits = " ".join(self._spelled(int(digit)) for digit in text if digit.isdigit())
        ways = [digits, digits.replace("zero", "oh") if english and len(text) > 1 else ""]
        if text.isdigit() and len(text) <= _LONGEST_NUMBER and text[0] != "0":
            whole = self._spelled(int(text))
            pairs = self._spelled(int(text), "year") if english and len(text) in (3, 4) else ""
            ways = [whole, whole.replace(" and ", " "), pairs, *(ways if len(text) > 2 else [])]
        return ways

    def _spelled(self, number: float, form: str = "cardinal") -> str:
        from num2words import num2words

        with contextlib.suppress(NotImplementedError, OverflowError, KeyError, IndexError, TypeError):
            return str(num2words(number, lang=self._language, to=form))
        return str(number)

    @cached_property
    def _language(self) -> str:
        from num2words import num2words

        def known_digits(language: str) -> int:
            return sum(self._known(num2words(digit, lang=language)) for digit in range(10))

        return max(_LANGUAGES, key=known_digits)
