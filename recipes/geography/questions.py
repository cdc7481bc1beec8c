"""Spanish questions on Spain's geography, drawn from the grammar in questions.toml."""

import random
import re
import tomllib
from collections.abc import Iterator
from itertools import accumulate, islice
from pathlib import Path

_OPTIONAL = re.compile(r"\[([^]]*)\]")
_RULE = re.compile(r"<(\w+)>")
_CONTRACTED = re.compile(r"\b(?:(d)e|(a)) el\b")
# The papers' sentences have nine words on average.
_MOST_WORDS = 16
# The n-th alternative has weight 1 / n^_SKEW: Zipf's law, as people ask of the Ebro more than of the Oja.
_SKEW = 0.55


def read_grammar() -> dict[str, list[str]]:
    rules = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    return {name: [" ".join(part.split()) for part in body.split("|")] for name, body in rules.items()}


def questions(seed: int) -> Iterator[str]:
    grammar, rng = read_grammar(), random.Random(seed)
    weights = {
        name: list(accumulate(rank**-_SKEW for rank in range(1, len(parts) + 1)))
        for name, parts in grammar.items()
    }

    def expand(name: str) -> str:
        (body,) = rng.choices(grammar[name], cum_weights=weights[name])
        body = _OPTIONAL.sub(lambda found: rng.choice(["", found[1]]), body)
        return _RULE.sub(lambda found: expand(found[1]), body)

    while True:
        words = _CONTRACTED.sub(
            lambda found: "del" if found[1] else "al", " ".join(expand("question").split())
        )
        if len(words.split()) <= _MOST_WORDS:
            yield words


def draw(training: int, held_out: int, seed: int = 0) -> tuple[list[str], list[str]]:
    """The LM's text, and distinct other questions in its vocabulary, which is closed as in the papers."""
    source = questions(seed)
    text = list(islice(source, training))
    seen, vocabulary = set(text), {word for question in text for word in question.split()}
    others: list[str] = []
    while len(others) < held_out:
        question = next(source)
        if question not in seen and vocabulary.issuperset(question.split()):
            seen.add(question)
            others.append(question)
    return text, others
