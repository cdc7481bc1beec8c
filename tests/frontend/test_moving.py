import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from csrkit.frontend.moving import SpectrumStream
from tests.search.tones import tone_model

FRONTEND = tone_model().frontend


def streamed(samples, cuts):
    stream = SpectrumStream(FRONTEND, 0.05)
    spectra = [spectrum for piece in np.split(samples, sorted(cuts)) for spectrum in stream.feed(piece)]
    return np.concatenate([*spectra, stream.end()])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 6000), st.lists(st.integers(0, 6000), max_size=6))
def test_a_streamed_spectrum_is_the_whole_recordings(length, cuts):
    samples = np.random.default_rng(length).normal(0, 0.1, length).astype(np.float32)
    spectrum = streamed(samples, cuts)
    assert np.array_equal(spectrum, streamed(samples, []))
    # The lowest band hears that each piece has lost its own offset.
    assert spectrum[:, 1:] == pytest.approx(FRONTEND.spectrum(samples)[:, 1:], abs=0.02)
