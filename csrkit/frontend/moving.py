"""The front end for audio that comes in pieces, or is too long to hold.

Work is done in units of a fixed size, so no result depends on how the samples were cut up.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from csrkit.frontend.mfcc import Frontend

_FEATURE_BLOCK_SECONDS = 5
_SURROUNDING_BLOCKS = 2  # On each side of a block, for its normalisation.


class SpectrumStream:
    """`Frontend.spectrum`, `seconds` at a time."""

    def __init__(self, frontend: Frontend, seconds: float) -> None:
        self._frontend, self._step = frontend, frontend.settings.step_samples
        self._frames = max(1, round(seconds / frontend.step_seconds))
        # A window and the pre-emphasis reach this many steps beyond the frame's own.
        self._margin = (frontend.settings.window_samples - self._step) // 2 // self._step + 1
        self._held, self._behind = np.zeros(0, np.float32), 0

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        self._held = np.concatenate([self._held, samples])
        while len(self._held) >= (needed := (self._behind + self._frames + self._margin) * self._step):
            done = self._behind + self._frames
            spectrum = self._frontend.spectrum(self._held[:needed])[self._behind : done]
            self._behind = min(done, self._margin)
            self._held = self._held[(done - self._behind) * self._step :]
            yield spectrum

    def end(self) -> np.ndarray:
        return self._frontend.spectrum(self._held)[self._behind :]


class Featurizer(Protocol):
    @property
    def frontend(self) -> Frontend: ...

    def features(self, spectrum: np.ndarray) -> np.ndarray: ...


class FeatureStream:
    """Every frame's features, normalised over the 25 s around it. They come up to 15 s late."""

    def __init__(self, acoustics: Featurizer) -> None:
        self._acoustics = acoustics
        self._spectra = SpectrumStream(acoustics.frontend, _FEATURE_BLOCK_SECONDS)
        self._window: list[np.ndarray] = []
        self._next = 0  # The first block of the window whose features are still to come.
        self._nothing = acoustics.features(acoustics.frontend.spectrum(np.zeros(0, np.float32)))

    def feed(self, samples: np.ndarray) -> np.ndarray:
        ready = [self._nothing]
        for spectrum in self._spectra.feed(samples):
            self._window.append(spectrum)
            if len(self._window) - self._next > _SURROUNDING_BLOCKS:
                ready.append(self._take(1))
        return np.concatenate(ready)

    def end(self) -> np.ndarray:
        self._window.append(self._spectra.end())
        return self._take(len(self._window) - self._next)

    def _take(self, count: int) -> np.ndarray:
        begin, end = (sum(map(len, self._window[:block])) for block in (self._next, self._next + count))
        features = self._acoustics.features(np.concatenate(self._window))[begin:end]
        self._next += count
        if self._next > _SURROUNDING_BLOCKS:
            del self._window[0]
            self._next -= 1
        return features
