"""Time and memory on what is not speech, with each model's beams and with none to speak of.

The sounds are synthetic, and half a minute long. The speech detector is off, or none would reach the search.
The last row gives `CtcDecoder` scores that favour no label. Each figure is of a whole process.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
from measure import CSRKIT, Cost, measure, print_table

MODELS = ["english-small", "english-medium", "english-large", "facebook/wav2vec2-base-960h"]
RATE, SECONDS = 16_000, 30
BEAM_SCALES = (1, 1000)
FLAT_SCORES = f"""
import string, sys, numpy, csrkit
labels = ["", "|", *string.ascii_lowercase, "'"]
decoder = csrkit.CtcDecoder(labels, settings={{"beam_scale": int(sys.argv[1])}})
decoder.decode(numpy.zeros(({50 * SECONDS}, 29)))
"""


def sounds(folder: Path) -> Iterator[tuple[str, Path]]:
    rng, time = np.random.default_rng(0), np.arange(RATE // 4) / RATE
    pitches = 110 * 2 ** (rng.integers(36, size=(4 * SECONDS, 3, 1)) / 12) * np.arange(1, 9)
    chords = np.sin(2 * np.pi * pitches[..., None] * time).mean(axis=(1, 2)) * np.exp(-8 * time)
    bursts = rng.normal(size=chords.shape) * rng.uniform(0, 0.2, (len(chords), 1))
    for name, samples in {"Bursts of noise": bursts, "Chords": chords}.items():
        soundfile.write(path := folder / f"{name}.wav", samples.ravel(), RATE)
        yield name, path


def cells(costs: list[Cost]) -> list[str]:
    return [f"{cost.cpu:.1f} s, {cost.peak / 1e6:.0f} MB" for cost in costs]


def rows(models: list[str], folder: Path) -> Iterator[list[str]]:
    yield ["Model", "Input", "Default beams", "Beams × 1,000"]
    files = dict(sounds(folder))
    for model in models:
        decode = [
            *CSRKIT,
            "decode",
            "--model",
            model,
            "--format",
            "json",
            "--set",
            "search.speech_detector=false",
        ]
        measure(*decode, files["Chords"])  # This warms the caches.
        for name, path in files.items():
            costs = [measure(*decode, path, "--set", f"search.beam_scale={scale}") for scale in BEAM_SCALES]
            yield [model, name, *cells(costs)]
    costs = [measure(sys.executable, "-c", FLAT_SCORES, scale) for scale in (1, *BEAM_SCALES)]
    yield ["`CtcDecoder`", "Flat scores", *cells(costs[1:])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=MODELS)
    with TemporaryDirectory() as folder:
        print_table(rows(parser.parse_args().models, Path(folder)))


if __name__ == "__main__":
    main()
