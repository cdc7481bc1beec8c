"""The ways in which a written word may be spoken: "$5", "1984", "21st", "Dr." and "well-known,"."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from csrkit.corpus import fold

Reading = tuple[str, ...]

_MOST_READINGS = 12
_LONGEST_NUMBER = 15  # Digits. A longer one is read digit by digit.
_LONGEST_WORD = 100  # Characters. A longer one is not pronounced.
_LANGUAGES = ("en", "es", "fr", "de", "it", "pt", "nl", "ru")
_CURRENCIES = {"$": ("dollar", "cent"), "£": ("pound", "pence"), "€": ("euro", "cent"), "¥": ("yen", "sen")}
_SCALES = ("thousand", "million", "billion", "trillion")
_SYMBOLS = {
    "en": {
        "%": "percent|per cent", "&": "and", "+": "plus", "=": "equals", "@": "at", "#": "number|hash",
        "−": "minus", "°": "degrees", "×": "times|by", "§": "section", "½": "a half|and a half|one half",
        "¼": "a quarter|and a quarter", "¾": "three quarters|and three quarters",
        "$": "dollars", "£": "pounds", "€": "euros", "¥": "yen",
    },
    "es": {"%": "por ciento", "&": "y", "+": "más", "°": "grados", "$": "dólares|pesos", "€": "euros"},
    "fr": {"%": "pour cent", "&": "et", "+": "plus", "°": "degrés", "$": "dollars", "€": "euros"},
}  # fmt: skip
_ABBREVIATIONS = {
    "mr": "mister", "mrs": "missus", "dr": "doctor|drive", "st": "saint|street", "prof": "professor",
    "mt": "mount", "capt": "captain", "col": "colonel", "gen": "general", "lt": "lieutenant",
    "sgt": "sergeant", "rev": "reverend", "jr": "junior", "sr": "senior", "vs": "versus", "no.": "number",
    "etc": "et cetera", "e.g": "for example", "i.e": "that is", "vol": "volume", "fig.": "figure",
    "ave": "avenue", "rd": "road", "co": "company", "inc": "incorporated", "ltd": "limited",
    "km": "kilometers", "kg": "kilograms", "cm": "centimeters", "mm": "millimeters", "ft": "feet",
    "lb": "pounds", "lbs": "pounds", "oz": "ounces", "mph": "miles per hour|miles an hour",
    "jan": "january", "feb": "february", "aug": "august", "sept": "september", "oct": "october",
    "nov": "november", "dec": "december",
}  # fmt: skip
_ORDINAL = "st|nd|rd|th|er|re|ème|e|\\.?º|\\.?ª"
_PART = re.compile(
    rf"(?P<currency>[$£€¥])?(?P<number>[0-9]+(?:[.,:/][0-9]+)*)(?:(?P<ending>{_ORDINAL}|'?s)(?![^\W\d]))?"
    r"|(?P<letters>'?[^\W0-9_¼-¾]+(?:'[^\W0-9_]+)*'?)|(?P<symbol>\S)"
)
_ROMAN = re.compile("(?=.)(X[CL]|L?X{0,3})(I[XV]|V?I{0,3})")
_TAG = re.compile(r"<[^<>]+>")
_MARKERS = ("<s>", "</s>", "<sil>")


class Reader:
    """Reads in the language whose numbers are `known`. The audio chooses among the readings."""

    def __init__(self, known: Callable[[str], bool]) -> None:
        self._known = known

    def read(self, words: Sequence[str]) -> Iterator[list[Reading]]:
        """Each word's readings, as folded words. Mere punctuation has none."""
        cache: dict[str, list[Reading]] = {}
        for before, word in zip(["", *words], words, strict=False):
            if word not in cache:
                cache[word] = self._readings(word)
            readings = cache[word]
            if before[:1] in _CURRENCIES and readings and readings[0][0] in _SCALES:  # "$5 million"
                readings = [(*readings[0], _SYMBOLS["en"][before[0]]), *readings]
            yield readings

    def _readings(self, written: str) -> list[Reading]:
        word = fold(written)
        if word in _MARKERS:
            return []
        if _TAG.fullmatch(word) or len(word) > _LONGEST_WORD:
            return [("<unk>",)]
        inner = [at for at, sign in enumerate(word) if unicodedata.category(sign)[0] != "P" or sign in "%&@#"]
        if not inner:
            return []
        core, dotted = word[inner[0] : inner[-1] + 1], word[inner[0] : inner[-1] + 2]
        # An apostrophe at either end may be a quotation mark, and a stop may end the sentence.
        forms = [core, word[max(0, inner[0] - 1) : inner[-1] + 1], dotted, word]
        texts = [form for form in forms if self._known(form)]
        if any(unicodedata.category(sign)[0] == "M" for sign in core):  # The pattern would split at marks.
            texts = texts or [core]
        elif not texts or not core.replace("'", "").isalpha():
            parts = [self._part(match) for match in _PART.finditer(core)]
            texts += map(" ".join, _combinations(parts))
        if core[0].isdigit() and word[: inner[0]].endswith("-") and self._language == "en":
            texts += [f"minus {text}" for text in texts[:4]]
        extras = (_ABBREVIATIONS.get(dotted) or _ABBREVIATIONS.get(core, "")).split("|")
        if written.isupper() and core.isalpha() and len(core) <= 5 and not self._known(core):
            extras.append(" ".join(f"{sign}." if self._known(f"{sign}.") else sign for sign in core))
        if written.isupper() and _ROMAN.fullmatch(core.upper()) and dotted != "i":
            ordinal = self._say(_roman(core), "ordinal")
            extras += [self._say(_roman(core)), ordinal, f"the {ordinal}"]
        texts += [text for text in extras if all(map(self._known, text.split()))]
        return list(dict.fromkeys(tuple(text.split()) for text in texts if text.strip()))

    def _part(self, match: re.Match[str]) -> list[str]:
        if letters := match["letters"]:
            if self._known(letters):
                return [letters, *filter(self._known, [f"{letters}.", *self._units(letters)])]
            head, _, tail = letters.partition("'")
            elided = self._known(f"{head}'") and tail and not self._known(head + tail)
            return [f"{head}' {tail}" if elided else letters.strip("'"), *self._units(letters)]
        if symbol := match["symbol"]:
            before, after = match.string[: match.start()], match.string[match.end() :]
            if symbol in "-–" and before[-1:].isdigit() and after[:1].isdigit() and self._language == "en":
                return ["", "to"]
            return _SYMBOLS.get(self._language, {}).get(symbol, "").split("|")
        number, ending = match["number"], match["ending"]
        if match["currency"]:
            return self._money(number, match["currency"])
        if ending in ("s", "'s"):
            return [re.sub("y$", "ie", text) + "s" for text in self._number(number)[:2]]
        if ending and (digits := number.replace(",", "")).isdigit():
            return _without_and([self._say(int(digits), "ordinal")])
        return self._number(number)

    def _units(self, letters: str) -> list[str]:
        return list(filter(self._known, _ABBREVIATIONS.get(letters, "").split("|")[:1]))

    def _number(self, written: str) -> list[str]:
        english = self._language == "en"
        thousands, point = (",", ".") if english else (".", ",")
        if re.fullmatch(rf"\d{{1,3}}(\{thousands}\d{{3}})+(\{point}\d+)?", written):
            written = written.replace(thousands, "")
        if written.isdigit():
            return self._integer(written)
        first, *rest = re.split(r"\D", written)
        texts = []
        if len(rest) == 1 and point in written:
            # The library's word for the point, in any language.
            said = " ".join(self._say(1.5).split()[1:-1])
            wholes = [*self._integer(first)[:2], *([""] if not int(first) else [])]
            texts = [f"{whole} {said} {part}" for whole in wholes for part in self._digits(rest[0])]
            texts.append(f"{wholes[0]} {said} {self._integer(rest[0])[0]}")
        elif english and len(rest) == 1 and ":" in written:
            hour, minutes = self._say(int(first)), int(rest[0])
            endings = ["o'clock", "", "hundred"] if not minutes else [f"oh {self._say(minutes)}"]
            texts = [f"{hour} {ending}" for ending in endings if minutes < 10]
        elif english and len(rest) == 1 and "/" in written:
            part = {"2": "half", "4": "quarter"}.get(rest[0]) or self._say(int(rest[0]), "ordinal")
            texts = [f"{self._say(int(first))} {part}s"] if first != "1" else [f"one {part}", f"a {part}"]
        return [*texts, " ".join(self._integer(piece)[0] for piece in [first, *rest])]

    def _integer(self, digits: str) -> list[str]:
        number = int(digits)
        if len(digits) > _LONGEST_NUMBER:
            return self._digits(digits)
        texts = [self._say(number)]
        if self._language == "en":
            if 100 < number < 10_000:
                texts.insert(0 if 1100 <= number < 2000 else 1, self._say(number, "year"))
            texts += ["a" + texts[0][3:]] if number >= 100 and texts[0].startswith("one ") else []
            if 1100 <= number < 10_000 and number % 1000 >= 100 and number % 100:
                texts.append(f"{self._say(number // 100)} hundred and {self._say(number % 100)}")
            if 1 <= number <= 31:  # A day of the month.
                texts += [self._say(number, "ordinal"), f"the {self._say(number, 'ordinal')}"]
        return list(dict.fromkeys([*_without_and(texts), *self._digits(digits)]))

    def _digits(self, digits: str) -> list[str]:
        text = " ".join(self._say(int(digit)) for digit in digits)
        return list(dict.fromkeys([text, text.replace("zero", "oh") if self._language == "en" else text]))

    def _money(self, number: str, sign: str) -> list[str]:
        names = _SYMBOLS.get(self._language, {}).get(sign, "").split("|")
        amounts = self._number(number)[:4]
        texts = [f"{amount} {name}" for amount in amounts for name in names]
        if self._language == "en" and (match := re.fullmatch(r"([\d,]+)(?:\.(\d\d))?", number)):
            (unit, small), whole, cents = _CURRENCIES[sign], match[1], int(match[2] or 0)
            said, tail = self._number(whole)[:4], self._say(cents)
            if cents:
                change = f"{tail} {small}{'s' * (small == 'cent' and cents > 1)}"
                main = f"{said[0]} {unit if whole == '1' else names[0]}"
                texts = [f"{main} and {change}", f"{main} {change}", f"{main} {tail}", f"{said[0]} {tail}"]
                texts += [change] if whole == "0" else []
            else:
                texts = [f"one {unit}", f"a {unit}"] if whole == "1" else [f"{s} {names[0]}" for s in said]
        return [*texts, *amounts[:2]]

    def _say(self, number: float, form: str = "cardinal", language: str | None = None) -> str:
        from num2words import num2words

        if number >= 10**_LONGEST_NUMBER:
            return self._digits(str(number))[0]
        try:
            text = num2words(number, lang=language or self._language, to=form)
        except (ArithmeticError, LookupError, NotImplementedError, TypeError, ValueError):
            return str(number)  # Each language has its own gaps, and its own way to say so.
        words = fold(text).replace(",", " ").split()
        return " ".join(word if self._known(word) else word.replace("-", " ") for word in words)

    @cached_property
    def _language(self) -> str:
        def known_numbers(language: str) -> int:
            return sum(self._known(self._say(number, language=language)) for number in range(1, 13))

        return max(_LANGUAGES, key=known_numbers)


def _combinations(parts: list[list[str]]) -> list[list[str]]:
    """A choice for each part. Where those are too many, the ones that depart least from the first choices."""
    best: list[tuple[int, list[str]]] = [(0, [])]
    for texts in parts:
        longer = [(cost + rank, [*chosen, text]) for cost, chosen in best for rank, text in enumerate(texts)]
        best = sorted(longer, key=lambda each: each[0])[:_MOST_READINGS]
    return [chosen for _, chosen in best]


def _without_and(texts: list[str]) -> list[str]:
    """Americans leave the "and" out of "one hundred and five"."""
    return list(dict.fromkeys([*texts, *(text.replace(" and ", " ") for text in texts)]))


def _roman(numeral: str) -> int:
    values = [{"i": 1, "v": 5, "x": 10, "l": 50, "c": 100}[sign] for sign in numeral]
    following = [*values[1:], 0]
    return sum(-value if value < after else value for value, after in zip(values, following, strict=True))
