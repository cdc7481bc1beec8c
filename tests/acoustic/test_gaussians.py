import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csrkit.acoustic.gaussians import Gaussians
from tests.acoustic.mixtures import plain_scores, random_gaussians


@given(st.integers(0, 999), st.sampled_from([1, 7, 400]), st.integers(1, 20), st.sampled_from(["sum", "max"]))
def test_blocks_equal_the_plain_density(seed, outputs, size, emission):
    rng = np.random.default_rng(seed)
    gaussians = random_gaussians(rng, outputs, size, emission)
    features = rng.normal(0, 2, (rng.integers(1, 300), size)).astype(np.float32)
    scores = np.concatenate(list(gaussians.blocks(features)))
    np.testing.assert_allclose(scores, plain_scores(gaussians, features), atol=1e-3)


@pytest.mark.parametrize("name", ["first", "weights", "means", "variances"])
def test_arrays_that_disagree_never_reach_a_kernel(name):
    header, arrays = random_gaussians(np.random.default_rng(0), 5, 3).stored()
    assert Gaussians.restore(header, arrays).output_count == 5
    with pytest.raises(ValueError, match="do not agree"):
        Gaussians.restore(header, arrays | {name: arrays[name][:-1]})
