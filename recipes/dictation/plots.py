"""The report's plots: the errors after each step, and the class model's weights as its text grows."""

from collections.abc import Callable, Mapping
from typing import Any

from recipes.tables import Row, where

_STEPS = {"phones": "1\nphones", "maud": "2\ndiphones", "trigram": "3\ntrigram", "classes": "4\nclasses"}
_STEPS |= {"grammar": "4\ngrammar"}


def steps(axes: Any, rows: list[Row]) -> None:
    shown = [row for system in _STEPS for row in where(rows, system=system)]
    x = [_STEPS[row["system"]] for row in shown]
    wer, low, high, oracle = (
        [100 * row[key] for row in shown] for key in ("wer", "wer_low", "wer_high", "oracle_wer")
    )
    axes.plot(x, wer, "-o", label="Best sentence, with the 95% interval")
    axes.fill_between(x, low, high, alpha=0.12, linewidth=0)
    axes.plot(x, oracle, "--s", label="Oracle")
    axes.set(xlabel="After step", ylabel="WER %", ylim=(0, 1.05 * max(high) or 1))


def class_weights(axes: Any, rows: list[Row]) -> None:
    names = {"alpha": "α, trigram", "beta": "β, bigram", "gamma": "γ, unigram", "theta": "θ, uniform"}
    for marker, (key, name) in zip("osD^", names.items(), strict=True):
        axes.plot([row["tokens"] for row in rows], [row[key] for row in rows], f"-{marker}", label=name)
    axes.set(xlabel="Tokens of text", ylabel="Weight", xscale="log")


def panels(figure: Any, groups: Mapping[str, list[Row]], draw: Callable[[Any, list[Row]], None]) -> None:
    figure.set_size_inches(1 + 4 * len(groups), 3.6)
    for axes, title in zip(figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True):
        draw(axes, groups[title])
        axes.set_title(title, fontsize="medium")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
