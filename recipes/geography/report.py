"""The report: python -m recipes.geography.report OUT [--readme]"""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from recipes.geography import plots
from recipes.geography.claims import CLAIMS
from recipes.paper_report import Report
from recipes.tables import Results, Row, columns, distinct, grouped, markdown, one, pivot, wer, where
from recipes.verdicts import verdict_table

TRACKS = {
    "spanish": "Generated Spanish questions, synthetic speech",
    "librispeech": "LibriSpeech, real speech",
    "geoquery": "GeoQuery, real questions",
    "own": "Your data",
}
LOOKAHEADS = {(False, False): "neither", (True, False): "LM", (False, True): "phoneme", (True, True): "both"}


def memory(rows: list[Row]) -> str:
    cells = {
        "K": lambda row: row["order"],
        "States": lambda row: row["states"],
        "Full table, MB": lambda row: f"{row['full_table_bytes'] / 1e6:,.1f}",
        "Array, MB": lambda row: f"{row['array_bytes'] / 1e6:.2f}",
    }
    return columns(rows, cells)


def perplexity(rows: list[Row]) -> str:
    sizes = (
        "{text_sentences:,} sentences of {text_words:,} words train, with a vocabulary of {vocabulary:,}. "
        "{sentences:,} of {words:,} words test, and {oov:,} of those words are unknown."
    )
    table = markdown([row["lm"] for row in rows], [[f"{row['perplexity']:.2f}" for row in rows]])
    return f"{sizes.format(**rows[0])}\n\n{table}"


def ktss_decoding(rows: list[Row]) -> str:
    def beams(cell: Callable[[Row], str]) -> Callable[[Row], str]:
        return lambda row: " / ".join(map(cell, where(rows, lm=row["lm"])))

    def milliseconds(row: Row) -> str:
        return f"{1000 * row['cpu_seconds'] / len(row['utterance_words']):.1f}"

    cells = {
        "K": lambda row: row["lm"].removeprefix("ktss-"),
        "Active nodes, narrow / wide": beams(lambda row: f"{row['mean_active_states']:,.0f}"),
        "Milliseconds a sentence, narrow / wide": beams(milliseconds),
        "WER %, narrow / wide": beams(wer),
    }
    return columns(where(rows, beam_scale=rows[0]["beam_scale"]), cells)


def acoustic_models(rows: list[Row]) -> str:
    def cells(row: Row) -> list[object]:
        return [wer(row), _speed(row), row["lm_weight"]]

    body = (
        [model, *cells(one(rows, model=model, lm="trigram")), *cells(one(rows, model=model, lm="mggi"))]
        for model in distinct(rows, "model")
    )
    return markdown(["Model", "Trigram: WER %", "×RT", "Weight", "MGGI: WER %", "×RT", "Weight"], body)


def emission(rows: list[Row]) -> str:
    cells = {"Emission": lambda row: row["emission"], "WER %": wer, "×RT": _speed}
    return columns(rows, cells | {"×RT of scoring": lambda row: _speed(row, "scoring_seconds")})


def lookahead(rows: list[Row]) -> str:
    def cell(row: Row) -> str:
        return f"{wer(row)} at {_speed(row)}"

    return pivot(_with_lookaheads(rows), "beam_scale", "lookahead", "Beam scale: WER % at ×RT", cell)


def placement(rows: list[Row]) -> str:
    return pivot(rows, "lm_weight", "placement", "LM weight")


def placement_by_phone(rows: list[Row]) -> str:
    return _against_weight_one(rows, {"placement_phone": "Paid at phone"})


def placement_by_beam(rows: list[Row]) -> str:
    return _against_weight_one(rows, {"placement": "Placement", "beam_scale": "Beam"})


def _against_weight_one(rows: list[Row], headings: dict[str, str]) -> str:
    body = (
        [
            *(row[key] for key in headings),
            wer(one(rows, tuned=None, **{key: row[key] for key in headings})),
            row["lm_weight"],
            wer(row),
            round(row["mean_active_hmms"]),
        ]
        for row in where(rows, tuned="lm_weight")
    )
    return markdown(
        [*headings.values(), "WER % at weight 1", "Best weight", "Its WER %", "Its active HMMs"], body
    )


def _with_lookaheads(rows: list[Row]) -> list[Row]:
    return [
        row | {"lookahead": name}
        for (by_lm, by_phone), name in LOOKAHEADS.items()
        for row in where(rows, lm_lookahead=by_lm, phone_lookahead=by_phone)
    ]


def _speed(row: Row, key: str = "cpu_seconds") -> str:
    return f"{row[key] / row['audio_seconds']:.4f}"


TABLES = {
    "ktss_memory": ("The K-TSS automaton's memory", memory),
    "ktss_decoding": ("Decoding with K-TSS", ktss_decoding),
    "perplexity": ("Perplexity", perplexity),
    "acoustic_models": ("Acoustic models", acoustic_models),
    "emission": ("A mixture's sum against its largest term", emission),
    "lookahead": ("Look-aheads", lookahead),
    "placement": ("Where the LM's score is paid", placement),
    "placement_by_phone": ("Paying at the i-th phone", placement_by_phone),
    "placement_by_beam": ("The best weight as the beam widens", placement_by_beam),
}


def verdicts(results: Results) -> Iterable[str]:
    judged = (
        (name, claim, verdict)
        for key, claims in CLAIMS.items()
        for name, rows in grouped(results.get(key, []), TRACKS).items()
        for claim, verdict in claims(rows)
    )
    yield verdict_table("Claim", judged)


def _for_each_track(table: Callable[[list[Row]], str], rows: list[Row]) -> str:
    parts = []
    for name, own in grouped(rows, TRACKS).items():
        words = own[0].get("utterance_words")
        size = f": {len(words):,} utterances, {sum(words):,} words" if words else ""
        parts += [f"**{name}**{size}.", table(own)]
    return "\n\n".join(parts)


def _plot(key: str, figure: Any, rows: list[Row]) -> None:
    plots.draw(figure, key, grouped(_with_lookaheads(rows) if key == "lookahead" else rows, TRACKS))


if __name__ == "__main__":
    Report(
        "Varona, ATROS and Rubio, rerun",
        Path(__file__).parent,
        verdicts,
        {key: (heading, partial(_for_each_track, table)) for key, (heading, table) in TABLES.items()},
        {key: partial(_plot, key) for key in plots.PLOTS},
    ).main()
