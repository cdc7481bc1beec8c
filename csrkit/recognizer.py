"""The Python interface to recognition."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path

from numpy.typing import ArrayLike

from csrkit.corpus import prepare_samples, read_audio
from csrkit.errors import CsrkitError
from csrkit.pipeline import Pipeline
from csrkit.transcript import Transcript, Word

__all__ = ["Recognizer", "Transcript", "Word"]


class Recognizer:
    """A loaded model, made by `Recognizer.load`. Several threads may use one at the same time."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    @classmethod
    def load(
        cls,
        model: str | PathLike[str] | None = None,
        lm: str | PathLike[str] | None = None,
        lexicon: str | PathLike[str] | None = None,
        *,
        config: str | PathLike[str] | None = None,
        settings: Mapping[str, float | bool | str] | None = None,
    ) -> "Recognizer":
        """Load a model's folder, or the bundled model.

        `lm` and `lexicon` are files that replace the model's own. `config` is a preset, such as
        "fast", or a TOML file, and `settings` go on top of it: {"search.beam": 14}.
        """
        configs = [] if config is None else [fspath(config)]
        assignments = [
            f"{key}={str(value).lower() if isinstance(value, bool) else value}"
            for key, value in (settings or {}).items()
        ]
        return cls(Pipeline.load(model, lm, lexicon, configs, assignments))

    def transcribe(
        self, audio: str | PathLike[str] | ArrayLike, sample_rate: int | None = None
    ) -> Transcript:
        """The words of an audio file, or of samples at `sample_rate` Hz.

        Samples are integers or floats, shaped [frames] or [frames, channels].
        """
        rate = self._pipeline.acoustics.frontend.sample_rate
        if isinstance(audio, str | PathLike):
            if sample_rate is not None:
                raise CsrkitError(f"{audio}: a file states its own rate; give sample_rate with samples only")
            return self._pipeline.transcribe(read_audio(Path(audio), rate))
        if sample_rate is None:
            raise CsrkitError("the rate of these samples is unknown; give it, as in sample_rate=16000")
        return self._pipeline.transcribe(prepare_samples(audio, sample_rate, rate))
