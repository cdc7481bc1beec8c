"""The report's plots: a panel for each track, and a line for each value of one column."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from recipes.tables import Row, distinct, where


class Plot(NamedTuple):
    lines: str
    legend: str
    x_label: str
    x: Callable[[Row], float]
    counted: bool = True  # The x are few and round, and each gets a tick.


PLOTS = {
    "ktss_decoding": Plot("beam_scale", "Beam scale", "K", lambda row: int(row["lm"].removeprefix("ktss-"))),
    "lookahead": Plot(
        "lookahead",
        "Look-ahead",
        "CPU-seconds an hour of speech",
        lambda row: 3600 * row["cpu_seconds"] / row["audio_seconds"],
        counted=False,
    ),
    "placement": Plot("placement", "Placement", "LM weight", lambda row: row["lm_weight"]),
    "placement_by_beam": Plot(
        "placement", "Best weight; dotted: weight 1", "Beam, in log-likelihood", lambda row: row["beam_scale"]
    ),
}


def draw(figure: Any, key: str, tracks: Mapping[str, list[Row]]) -> None:
    kind = PLOTS[key]
    figure.set_size_inches(5 * len(tracks), 4.2)
    for axes, (title, rows) in zip(
        figure.subplots(1, len(tracks), squeeze=False)[0], tracks.items(), strict=True
    ):
        for number, name in enumerate(distinct(rows, kind.lines)):
            for tuned in dict.fromkeys(row.get("tuned") for row in rows):
                line = where(rows, tuned=tuned, **{kind.lines: name})
                x, colour = list(map(kind.x, line)), f"C{number}"
                wer, low, high = (
                    [100 * row[column] for row in line] for column in ("wer", "wer_low", "wer_high")
                )
                if key == "placement_by_beam" and tuned is None:
                    axes.plot(x, wer, ":x", color=colour, markersize=4)
                else:
                    axes.plot(x, wer, "-" + "osD^"[number % 4], color=colour, label=name, markersize=4)
                    axes.fill_between(x, low, high, color=colour, alpha=0.08, linewidth=0)
        axes.set(title=title, xlabel=kind.x_label, ylabel="WER %, with the 95% interval")
        if kind.counted:
            axes.set_xticks(sorted(set(map(kind.x, rows))))
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), title=kind.legend, loc="outside lower center", ncols=5)
