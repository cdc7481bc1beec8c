"""The report's plots: the errors after each step, and the class model's weights as its text grows."""

import logging
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from csrkit.storage import replacing
from recipes.tables import Row, where

log = logging.getLogger("csrkit")

_STEPS = {"phones": "1\nphones", "maud": "2\ndiphones", "trigram": "3\ntrigram", "classes": "4\nclasses"}
_STEPS |= {"grammar": "4\ngrammar"}


def _steps(axes: Any, rows: list[Row]) -> None:
    shown = [row for system in _STEPS for row in where(rows, system=system)]
    x = [_STEPS[row["system"]] for row in shown]
    wer, low, high, oracle = (
        [100 * row[key] for row in shown] for key in ("wer", "wer_low", "wer_high", "oracle_wer")
    )
    axes.plot(x, wer, "-o", label="Best sentence, with the 95% interval")
    axes.fill_between(x, low, high, alpha=0.12, linewidth=0)
    axes.plot(x, oracle, "--s", label="Oracle")
    axes.set(xlabel="After step", ylabel="WER %", ylim=(0, None))


def _class_weights(axes: Any, rows: list[Row]) -> None:
    names = {"alpha": "α, trigram", "beta": "β, bigram", "gamma": "γ, unigram", "theta": "θ, uniform"}
    for marker, (key, name) in zip("osD^", names.items(), strict=True):
        axes.plot([row["tokens"] for row in rows], [row[key] for row in rows], f"-{marker}", label=name)
    axes.set(xlabel="Tokens of text", ylabel="Weight", xscale="log")


PLOTS = {"steps": _steps, "class_weights": _class_weights}


def plot(key: str, panels: Mapping[str, list[Row]], path: Path) -> bool:
    """Draw a table's plot, if it has one."""
    if key not in PLOTS:
        return False
    if find_spec("matplotlib") is None:
        log.warning("%s is not drawn; run: pip install matplotlib", path.name)
        return False
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1 + 4 * len(panels), 3.6), layout="constrained")
    for axes, title in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        PLOTS[key](axes, panels[title])
        axes.set_title(title, fontsize="medium")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=100)
    return True
