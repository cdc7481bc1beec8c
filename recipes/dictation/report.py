"""The report: python -m recipes.dictation.report OUT [--readme]"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from recipes.dictation import claims, plots
from recipes.paper_report import Report
from recipes.tables import Results, Row, columns, grouped, markdown, wer, where
from recipes.verdicts import verdict_table

TRACKS = {
    "librispeech": "English, real speech",
    "french": "French, synthetic speech",
    "commonvoice": "French, real speech, synthetic models",
    "own": "Your speech",
}
SYSTEMS = {
    "phones": "Step 1's kind of model: phones without context",
    "maud": "Step 2: HMM2 diphones and the bigram",
    "hmm1": "… with HMM1",
    "pooled": "… with one pooled model",
    "no-liaison": "… without liaisons",
    "trigram": "Step 3: the trigram",
    "classes": "Step 4: the class model",
    "grammar": "Step 4: the class model and the grammar",
}
Cell = Callable[[Row], object]
Groups = Mapping[str, list[Row]]


def shown(key: str, form: str = "") -> Cell:
    """A row's value in a format, or nothing where it has none."""
    return lambda row: "" if row.get(key) is None else format(row[key], form) if form else row[key]


def _speech(row: Row) -> str:
    return TRACKS[row["track"]]


def steps(rows: list[Row]) -> str:
    def choice(row: Row) -> str:
        lattice = "arcs_per_word" in row
        return f"{row['arcs_per_word']} arcs a word" if lattice else f"{row['sentences_per_list']} sentences"

    def weights(row: Row) -> str:
        names = {"lm_weight": "LM", "word_penalty": "penalty", "class_weight": "classes"}
        return ", ".join(f"{name} {row[key]:g}" for key, name in names.items() if key in row)

    cells = {
        "System": lambda row: SYSTEMS[row["system"]],
        "WER %": wer,
        "Oracle WER %": lambda row: f"{100 * row['oracle_wer']:.1f}",
        "The oracle's choice": choice,
        "Tuned weights": weights,
    }
    parts = []
    for name, own in by_track(rows).items():
        words, unknown = own[0]["utterance_words"], own[0]["unknown_words"]
        size = f"{len(words):,} utterances, {sum(words):,} words, {unknown:,} of them outside the vocabulary"
        parts += [f"**{name}**: {size}.", columns(own, cells)]
    return "\n\n".join(parts)


def gender(rows: list[Row]) -> str:
    def line(name: str, chosen: Row, pooled: Row | None = None) -> list[object]:
        rates = [wer(chosen), wer(pooled)] if pooled else ["", ""]
        return [name, chosen["speakers"], f"{chosen['right']} of {chosen['choices']}", *rates]

    header = ["Speech", "Speakers", "Right choices", "WER %, chosen set", "WER %, pooled model"]
    return markdown(header, (line(name, *own) for name, own in by_track(rows).items()))


def class_weights(rows: list[Row]) -> str:
    weights = {"α": "alpha", "β": "beta", "γ": "gamma", "θ": "theta"}
    cells = {"Tokens": shown("tokens")} | {name: shown(key, ".3f") for name, key in weights.items()}
    cells |= {"Class trigrams": shown("trigrams"), "Seen once": shown("seen_once", ".1%")}
    return f"{rows[0]['classes']} classes.\n\n{columns(rows, cells)}"


def tagging(rows: list[Row]) -> str:
    cells = {"Trained on": shown("trained_on"), "Text": shown("text"), "Words": shown("words")}
    cells |= {"Unknown": shown("unknown_words"), "Accuracy": shown("accuracy", ".1%")}
    cells |= {"Of known": shown("known_accuracy", ".1%"), "Of unknown": shown("unknown_accuracy", ".1%")}
    return columns(rows, cells)


def agreement(rows: list[Row]) -> str:
    rejected = {"Sentences": shown("sentences"), "Rejected": shown("rejected", ".1%")}
    of_lists = {"50-best lists of": _speech, "Lists": shown("lists"), **rejected}
    of_lists["Lists rejected whole"] = shown("lists_emptied")
    of_lists["Right sentences rejected"] = lambda row: f"{row['right_rejected']} of {row['right_listed']}"
    of_text = {"Text": shown("text"), "Error put in": shown("error"), **rejected}
    tables = ([row for own in by_track(rows).values() for row in own], of_lists), (_of_text(rows), of_text)
    return "\n\n".join(columns(some, cells) for some, cells in tables if some)


def shannon(rows: list[Row]) -> str:
    cells = {"Sentences": shown("sentences"), "Candidates": shown("candidates")}
    cells |= {"Acted on": shown("acted_on", ".1%"), "Candidates removed": shown("removed", ".2%")}
    cells["Right word removed"] = lambda row: f"{row['right_word_removed']} of {row['right_word_listed']}"
    cells |= {"Its mean rank": shown("mean_rank_before", ".1f"), "After": shown("mean_rank_after", ".1f")}
    return columns(rows, cells)


def turing_perplexity(rows: list[Row]) -> str:
    cells = {"Text": shown("text"), "Training words": shown("training_words"), "Order": shown("order")}
    cells["Estimator"] = shown("estimator")
    cells["Perplexity"] = lambda row: shown("perplexity", ",.0f")(row) or "∞"
    cells["Words given 0"] = shown("zero_share", ".1%")
    cells["Perplexity where neither gives 0"] = shown("perplexity_nonzero", ",.0f")
    return columns(rows, cells)


def candidates(rows: list[Row]) -> str:
    cells = {"Text": shown("text"), "Estimator": shown("estimator"), "Search": shown("search")}
    cells["A right word missing"] = lambda row: "yes" if row["right_word_missing"] else "no"
    cells |= {"Words right": shown("accuracy", ".1%"), "ms a sentence": shown("ms_per_sentence", ".1f")}
    return columns(rows, cells | {"Transitions a word": shown("transitions_per_word", ".0f")})


TABLES = {
    "steps": ("The four steps", steps),
    "gender": ("The choice of gender", gender),
    "class_weights": ("The class model's weights", class_weights),
    "tagging": ("Tagging held-out treebank sentences", tagging),
    "agreement": ("Agreement", agreement),
    "shannon": ("The Shannon game", shannon),
    "turing_perplexity": ("Good-Turing against maximum likelihood", turing_perplexity),
    "candidates": ("Candidate lists", candidates),
}


def by_track(rows: list[Row]) -> Groups:
    return grouped(rows, TRACKS)


def by_text(rows: list[Row]) -> Groups:
    return {row["text"]: where(rows, text=row["text"]) for row in rows}


def as_french(rows: list[Row]) -> Groups:
    return {"French, real text": rows} if rows else {}


def _of_text(rows: list[Row]) -> list[Row]:
    return where(rows, track=None)


# For each table of verdicts: what makes its columns, and the claims on each key of the results.
VERDICTS = {
    "MAUD, on speech": (
        by_track,
        {"gender": claims.gender, "steps": claims.steps, "agreement": claims.lists},
    ),
    "MAUD, on text": (as_french, {"class_weights": claims.class_weights, "shannon": claims.shannon}),
    "Zhan": (by_text, {"turing_perplexity": claims.turing_perplexity, "candidates": claims.candidates}),
}


def verdicts(results: Results) -> Iterable[str]:
    for title, (groups, judges) in VERDICTS.items():
        judged = [
            (name, claim, verdict)
            for key, judge in judges.items()
            for name, rows in groups(results.get(key, [])).items()
            for claim, verdict in judge(rows)
        ]
        if judged:
            yield verdict_table(f"{title}: the claim that", judged)


PLOTS = {
    "steps": lambda figure, rows: plots.panels(figure, by_track(rows), plots.steps),
    "class_weights": lambda figure, rows: plots.panels(figure, as_french(rows), plots.class_weights),
}

if __name__ == "__main__":
    Report("MAUD and Zhan, rerun", Path(__file__).parent, verdicts, TABLES, PLOTS).main()
