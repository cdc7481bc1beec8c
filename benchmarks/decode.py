"""csrkit beside PocketSphinx on audiobooks, at several beams: a whole process and one thread each.

The Gaussian rows need the models of `recipes/librispeech/run.sh --gaussian-only`. Run nothing else meanwhile.
"""

import argparse
import json
import statistics
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import (
    CSRKIT,
    POCKETSPHINX,
    VERY_WIDE,
    Cost,
    answer,
    dev_manifests,
    locate,
    measure,
    print_table,
    thinned,
    write_bytecode,
)

STOCK = "PocketSphinx"
Rows = Iterator[list[str]]


@dataclass(frozen=True)
class Point:
    system: str
    setting: str
    wer: float
    cost: Cost


def decode(test_set: Path, *options: object) -> tuple[Cost, Path]:
    heard = test_set.with_name("heard.txt")
    stats = ["--stats", test_set.with_name("stats.json")]
    return measure(*CSRKIT, "decode", test_set, "--jobs", 1, "--out", heard, *stats, *options), heard


def wer(test_set: Path, heard: Path) -> float:
    return 100 * answer("score-wer", test_set, heard)["wer"]


def bundled_for_pocketsphinx(folder: Path) -> list[object]:
    """The bundled model's LM and dictionary, in PocketSphinx's own formats."""
    measure(sys.executable, Path(__file__).with_name("export_bundled.py"), folder)
    return ["--lm", folder / "bundled.lm.bin", "--dict", folder / "bundled.dict"]


def points(test_set: Path, models: Path, quick: bool) -> Iterator[Point]:
    heard = test_set.with_name("pocketsphinx.txt")
    for setting in ["as it comes"] if quick else ["as it comes", "our pruned LM and dictionary"]:
        options = [] if setting == "as it comes" else bundled_for_pocketsphinx(test_set.parent)
        cost = measure(*POCKETSPHINX, test_set, "--out", heard, *options)
        yield Point(STOCK, setting, wer(test_set, heard), cost)

    presets = {"`fast`": ["--config", "fast"], "default": [], "`accurate`": ["--config", "accurate"]}
    systems: dict[str, tuple[list[object], dict[str, list[str]]]] = {"csrkit, english-small": ([], presets)}
    if not quick:
        narrowest = {"beams × 0.7": ["--set", "search.beam_scale=0.7"]}
        systems["csrkit, english-small"] = [], narrowest | presets | {"very wide": VERY_WIDE}
        trigram = ["--lm", models / "kneser-ney.lm"]
        gaussian = {"`fast`": presets["`fast`"], "default": [], "very wide": VERY_WIDE}
        systems["csrkit, lda-mllt"] = ["--model", models / "lda-mllt", *trigram], gaussian
        systems["csrkit, sat"] = ["--model", models / "sat", *trigram], {"default": []}
    for system, (options, settings) in systems.items():
        decode(thinned(test_set, 10_000), *options)  # Compiles the kernels and the tree.
        for setting, more in settings.items():
            cost, heard = decode(test_set, *options, *more)
            yield Point(system, setting, wer(test_set, heard), cost)


def comparison(test_set: Path, models: Path, quick: bool, measured: list[Point]) -> Rows:
    yield ["System", "Setting", "WER %", "CPU s", "×RT", "Times faster", "Peak MB"]
    decode(test_set, "--config", "fast")
    seconds = json.loads(test_set.with_name("stats.json").read_text())["audio_seconds"]
    for point in points(test_set, models, quick):
        measured.append(point)
        cpu, stock = point.cost.cpu, measured[0].cost.cpu
        figures = (
            f"{point.wer:.1f} {cpu:.1f} {cpu / seconds:.3f} {stock / cpu:.1f} {point.cost.peak / 1e6:.0f}"
        )
        yield [point.system, point.setting, *figures.split()]


def everyday(test_set: Path, quick: bool) -> Rows:
    yield ["Case", "Result"]
    header, *rows = test_set.read_text(encoding="utf-8").splitlines()
    longest = max(rows, key=len).split("\t")[header.split("\t").index("audio")]
    clip = test_set.with_name("five-seconds.tsv")
    clip.write_text(f"audio\tstart\tend\n{longest}\t0\t5\n", encoding="utf-8")
    warm = statistics.median(measure(*CSRKIT, "decode", clip).wall for _ in range(5))
    yield ["Five seconds of speech, from command to words", f"{warm:.2f} s"]
    script = Path(sys.executable).with_name("csrkit")
    yield ["`csrkit --help`", f"{statistics.median(measure(script, '--help').wall for _ in range(9)):.3f} s"]
    if quick:
        return
    with TemporaryDirectory() as empty:
        cold = measure(*CSRKIT, "decode", clip, environment={"CSRKIT_CACHE": empty})
    yield ["The very first run, which compiles", f"{cold.wall:.1f} s"]

    results = []
    for order in (3, 5):
        lm = test_set.with_name(f"order-{order}.lm")
        vocabulary = ["--vocab", locate("cmudict"), "--min-count", 1]
        measure(*CSRKIT, "lm", "train", locate("english-text"), "--order", order, *vocabulary, "--out", lm)
        decode(clip, "--lm", lm)
        cost, heard = decode(test_set, "--lm", lm)
        results.append((cost.cpu, f"{cost.cpu:.1f} s at {wer(test_set, heard):.1f}% WER"))
        lm.unlink()
    (low, at_three), (high, at_five) = results
    yield [
        "Unpruned K-TSS, K = 5 against K = 3",
        f"{high / low:.2f} times the time: {at_five} against {at_three}",
    ]


def plot(measured: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for system in dict.fromkeys(point.system for point in measured):
        own = [point for point in measured if point.system == system]
        axes.plot(
            [p.cost.cpu for p in own], [p.wer for p in own], "s" if system == STOCK else "o-", label=system
        )
        for number, point in enumerate(own):
            side = (
                {"xytext": (-6, -3), "ha": "right"}
                if system == STOCK
                else {"xytext": (3, (5, -11)[number % 2])}
            )
            place = (point.cost.cpu, point.wer)
            axes.annotate(point.setting.strip("`"), place, textcoords="offset points", size=8, **side)
    axes.set(xscale="log", xlabel="CPU seconds, whole process", ylabel="Word error rate, %", ylim=(0, None))
    axes.set_title("csrkit's models were trained on this kind of speech; PocketSphinx's was not", size=10)
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3, which="both")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="english-small on an eighth of the test set")
    parser.add_argument("--models", type=Path, default=Path("exp/librispeech"), help="the recipe's folder")
    parser.add_argument("--out", type=Path, help="[default: exp/bench, or exp/bench-quick]")
    options = parser.parse_args()
    options.out = options.out or Path("exp/bench-quick" if options.quick else "exp/bench")
    if not options.quick and not (options.models / "sat").is_dir():
        parser.error(f"{options.models} has no models; run recipes/librispeech/run.sh --gaussian-only")
    options.out.mkdir(parents=True, exist_ok=True)
    write_bytecode()
    test_set = thinned(dev_manifests(options.out)[0], 8 if options.quick else 1)
    measured: list[Point] = []
    tables = [print_table(comparison(test_set, options.models, options.quick, measured))]
    tables.append(print_table(everyday(test_set, options.quick)))
    (options.out / "speed.md").write_text("\n".join(tables), encoding="utf-8")
    plot(measured, options.out / "speed.png")
    print(f"Wrote speed.md and speed.png in {options.out}")


if __name__ == "__main__":
    main()
