"""The speed of pretrained encoders, beside the best matrix product of the same type on this machine.

    python benchmarks/encoders.py [MODEL ...] [--seconds 2 5 15] [--repeats 6]

The audio is noise, since its content does not change the time.
Times are the least CPU time of the repeats, on one core.
An encoder multiplies partly in int8 and partly in float. "At best" is the time that both parts would take
at the rates of the best products, and its share of the real time shows how near the limit the encoder is.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from operator import matmul
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from csrkit.frontend.encoders import Encoder, locate
from csrkit.frontend.encoders.architecture import Wav2Vec2, Whisper, read_architecture
from csrkit.frontend.encoders.graph import Graph
from csrkit.frontend.encoders.sessions import Sessions
from csrkit.frontend.encoders.source import model_folder
from csrkit.frontend.encoders.wav2vec2 import stays_float
from csrkit.frontend.encoders.whisper import SILENT_FRAMES
from csrkit.runtime import tiles
from csrkit.runtime.rounded import RoundedMatrix

MODELS = ["openai/whisper-tiny", "openai/whisper-base", "openai/whisper-small", "facebook/wav2vec2-base-960h"]


def least_time(work: Callable[[], object], repeats: int) -> float:
    """Return the least CPU time of some calls."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def best_product(*, int8: bool) -> float:
    """Return the most operations a second that onnxruntime, BLAS or our int8 kernel reaches in any shape."""
    random, rates = np.random.default_rng(0), []
    for rows, inner, columns in ((256, 1024, 1024), (512, 2048, 512), (1024, 1024, 1024), (512, 4096, 1024)):
        x = random.standard_normal((1, rows, inner), np.float32)
        weight = random.standard_normal((columns, inner), np.float32)
        with tempfile.TemporaryDirectory() as folder:
            graph = Graph(Path(folder) / "product.onnx", int8=int8)
            graph.save(graph.product(graph.input("x", 1, rows, inner), weight))
            ways = [partial(Sessions(Path(folder)), "product", x=x)]
            if tiles.AVAILABLE or not int8:
                ways.append(partial(matmul, x[0], RoundedMatrix(weight.T) if int8 else weight.T))
            rates += [2 * rows * inner * columns / least_time(way, 6) for way in ways]
    return max(rates)


def operations(model: Whisper | Wav2Vec2, frames: int) -> tuple[int, int]:
    """Return the int8 and the float operations of a window's products, two to a multiply-add."""
    width = model.width
    if isinstance(model, Whisper):
        frames += SILENT_FRAMES
        rounded, exact = 3 * width * width, 2 * 3 * model.mel_bands * width
    else:
        rounded, steps = 0, model.hop
        exact = width * (model.channels[-1] + model.position_kernel * width // model.position_groups)
        for index, (kernel, stride) in enumerate(zip(model.kernels, model.strides, strict=True)):
            steps //= stride
            count = steps * kernel * (1, *model.channels)[index] * model.channels[index]
            exact, rounded = (
                (exact + count, rounded) if stays_float(model, index) else (exact, rounded + count)
            )
    rounded += model.layer_count * width * (4 * width + 2 * model.inner_width)
    exact += model.layer_count * 2 * frames * width
    return 2 * frames * rounded, 2 * frames * exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument(
        "--seconds", type=int, nargs="+", default=[2, 5, 15], choices=range(1, 21), metavar="S"
    )
    parser.add_argument("--repeats", type=int, default=6)
    arguments = parser.parse_args()
    int8_rate, float_rate = best_product(int8=True), best_product(int8=False)
    print(
        f"Best products, 10⁹ operations a second: int8 {int8_rate / 1e9:.0f}, float {float_rate / 1e9:.0f}\n"
    )
    print("| Model | Seconds | ×RT | 10⁹ operations a second | Of the int8 product | At best / real time |")
    print("| --- " * 6 + "|")
    for name in arguments.models:
        encoder = Encoder.open(locate(name))
        model = read_architecture(name, model_folder(encoder.source))
        recording = np.random.default_rng(0).normal(0, 0.1, encoder.sample_rate).astype(np.float32)
        encoder(recording[: model.hop])
        for seconds in arguments.seconds:
            samples = np.resize(recording, seconds * encoder.sample_rate)
            spent = least_time(partial(encoder, samples), arguments.repeats)
            rounded, exact = operations(model, len(samples) // model.hop)
            rate, at_best = (rounded + exact) / spent, rounded / int8_rate + exact / float_rate
            print(
                f"| {name} | {seconds} | {spent / seconds:.3f} | {rate / 1e9:.0f} "
                f"| {rate / int8_rate:.0%} | {at_best / spent:.0%} |"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
