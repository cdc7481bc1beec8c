"""What the two papers claim, and the rows that decide each claim."""

from collections.abc import Iterator
from math import sqrt

from recipes.tables import Row, distinct, one, where
from recipes.verdicts import FAILED, HELD, NOISE, Verdict, fact, fewer_errors, less_time

Claims = Iterator[tuple[str, Verdict]]

# Pairs of systems in `steps`, of which the first should have fewer errors.
_STEPS = {
    "the male and female sets beat one pooled model": ("maud", "pooled"),
    "diphones beat phones": ("maud", "phones"),
    "second-order HMMs beat first-order ones": ("maud", "hmm1"),
    "liaisons in the lexicon lower the errors": ("maud", "no-liaison"),
    "step 3, the trigram, lowers the errors": ("trigram", "maud"),
    "in step 4, the class model lowers the errors": ("classes", "trigram"),
    "in step 4, the grammar lowers them further": ("grammar", "classes"),
}


def about(share: float, published: float) -> Verdict:
    """The data differ from the papers', so a published share holds if ours is within a factor of two."""
    return fact(published / 2 <= share <= 2 * published, f"{100 * share:.3g}%")


def more_accurate(better: Row, worse: Row) -> Verdict:
    """As if a sentence's words were all right or all wrong, which is the most that a mean can vary."""
    variance = sum(row["accuracy"] * (1 - row["accuracy"]) / row["sentences"] for row in (better, worse))
    gap = better["accuracy"] - worse["accuracy"]
    outcome = NOISE if abs(gap) <= 1.96 * sqrt(variance) else HELD if gap > 0 else FAILED
    return Verdict(outcome, f"{better['accuracy']:.1%} against {worse['accuracy']:.1%}")


def _loses_at_most(row: Row, against: Row, points: float) -> Verdict:
    lost = 100 * (against["accuracy"] - row["accuracy"])
    return fact(lost <= points, f"{row['accuracy']:.1%} against {against['accuracy']:.1%}")


def gender(rows: list[Row]) -> Claims:
    row = one(rows, models="chosen")
    if row["choices"]:
        verdict = fact(row["right"] >= 0.9 * row["choices"], f"{row['right']} of {row['choices']}")
        yield "step 1 finds the gender (9 times in 10)", verdict


def steps(rows: list[Row]) -> Claims:
    systems = {row["system"]: row for row in rows}
    for claim, (better, worse) in _STEPS.items():
        if better in systems and worse in systems:
            yield claim, fewer_errors(systems[better], systems[worse])


def lists(rows: list[Row]) -> Claims:
    yield "the grammar removes about 36% of the 50-best lists", about(one(rows)["rejected"], 0.36)


def class_weights(rows: list[Row]) -> Claims:
    first, last = rows[0], rows[-1]
    falls = last["theta"] < min(0.01, first["theta"])
    evidence = f"from {first['theta']:.3f} to {last['theta']:.3f}"
    yield "θ falls towards 0 (below 0.01) as the text grows", fact(falls, evidence)
    yield "about 34% of the class trigrams occur once", about(last["seen_once"], 0.34)


def shannon(rows: list[Row]) -> Claims:
    row = one(rows)
    yield "in the Shannon game, the grammar acts on about 16% of the sentences", about(row["acted_on"], 0.16)
    yield "it removes about 1.27% of the candidates", about(row["removed"], 0.0127)
    if row["right_word_listed"]:
        before, after = row["mean_rank_before"], row["mean_rank_after"]
        yield "it raises the right word", fact(after < before, f"mean rank from {before:.1f} to {after:.1f}")


def turing_perplexity(rows: list[Row]) -> Claims:
    for order in distinct(rows, "order"):
        name = {2: "bigram", 3: "trigram"}[order]
        turing, plain = (one(rows, order=order, estimator=e) for e in ("Good-Turing", "maximum likelihood"))
        for key, words in ("perplexity", "on all words"), ("perplexity_nonzero", "where neither gives 0"):
            ours, theirs = (row[key] or float("inf") for row in (turing, plain))
            evidence = f"{ours:,.0f} against {theirs:,.0f}".replace("inf", "∞")
            yield f"Good-Turing lowers the {name}'s perplexity, {words}", fact(ours < theirs, evidence)
    three, two = (one(rows, order=order, estimator="Good-Turing")["perplexity"] for order in (3, 2))
    verdict = fact(three < two, f"{three:,.0f} against {two:,.0f}")
    yield "the trigram's perplexity is below the bigram's (Good-Turing)", verdict


def candidates(rows: list[Row]) -> Claims:
    turing = where(rows, estimator="Good-Turing")
    exact, revised = one(turing, search="exact", right_word_missing=False), one(turing, search="revised")
    plain, missing = one(rows, estimator="maximum likelihood"), one(turing, right_word_missing=True)
    yield "Good-Turing picks more right words than maximum likelihood", more_accurate(exact, plain)
    yield "one missing word costs about 5 points (at most 10)", _loses_at_most(missing, exact, 10)
    yield "the revised search costs about 3 points (at most 6)", _loses_at_most(revised, exact, 6)
    times = [row["ms_per_sentence"] for row in (revised, exact)]
    faster = Verdict(less_time(*times).outcome, f"{times[0]:.1f} ms against {times[1]:.1f} ms")
    yield "the revised search takes less time", faster
