from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from csrkit.frontend.moving import FeatureStream, SpectrumStream
from csrkit.frontend.settings import FrontendSettings
from tests.search.tones import RATE, tone_model

TONES = tone_model().acoustics
ACOUSTICS = replace(TONES, frontend=replace(TONES.frontend, settings=FrontendSettings()))


def streamed(samples, cuts):
    stream = SpectrumStream(ACOUSTICS.frontend, 0.05)
    spectra = [spectrum for piece in np.split(samples, sorted(cuts)) for spectrum in stream.feed(piece)]
    return np.concatenate([*spectra, stream.end()])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 6000), st.lists(st.integers(0, 6000), max_size=6))
def test_a_streamed_spectrum_is_the_whole_recordings(length, cuts):
    samples = np.random.default_rng(length).normal(0, 0.1, length).astype(np.float32)
    spectrum = streamed(samples, cuts)
    assert np.array_equal(spectrum, streamed(samples, []))
    # The lowest band hears that each piece has lost its own offset.
    assert spectrum[:, 1:] == pytest.approx(ACOUSTICS.frontend.spectrum(samples)[:, 1:], abs=0.02)


def test_features_follow_a_change_of_level():
    noise = np.random.default_rng(0).normal(0, 0.1, 30 * RATE).astype(np.float32)
    stream = FeatureStream(ACOUSTICS)
    features = np.concatenate([stream.feed(noise), stream.feed(noise / 30), stream.end()])
    assert len(features) == 6000
    assert features[4500:].mean(axis=0) == pytest.approx(features[:1500].mean(axis=0), abs=0.1)
