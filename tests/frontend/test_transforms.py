import numpy as np
import pytest

from csrkit.frontend.transforms import lda, maximise_rows, weighted_scatter


def test_lda_of_two_classes_is_fishers_direction():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 5000, 4)) @ rng.normal(size=(4, 4))
    points = noise + rng.normal(size=(2, 1, 4))
    flat = points.reshape(-1, 4)
    direction = lda(np.full(2, 5000.0), points.sum(axis=1), flat.T @ flat, 1)[:, 0]
    within = sum(np.cov(group.T, bias=True) for group in points) / 2
    fisher = np.linalg.solve(within, points[0].mean(axis=0) - points[1].mean(axis=0))
    assert abs(direction @ fisher) == pytest.approx(np.linalg.norm(direction) * np.linalg.norm(fisher))
    assert direction @ within @ direction == pytest.approx(1)


def test_weighted_scatter_equals_its_definition():
    rng = np.random.default_rng(1)
    vectors, weights = rng.normal(size=(700, 5)), rng.uniform(size=(700, 3))
    assert weighted_scatter(vectors, weights) == pytest.approx(
        np.einsum("ti,tj,tk->ijk", weights, vectors, vectors)
    )


def test_mllt_finds_the_axes_that_classes_share():
    rng = np.random.default_rng(2)
    mixing = np.eye(3) + 0.4 * rng.normal(size=(3, 3))
    covariances = [mixing @ np.diag(rng.uniform(0.1, 5, 3)) @ mixing.T for _ in range(8)]
    for _ in range(60):
        quadratic = sum(c / np.diag(c)[:, None, None] for c in covariances)
        rotation = maximise_rows(quadratic, np.zeros((3, 3)), len(covariances), 5)
        covariances = [rotation @ c @ rotation.T for c in covariances]
    for c in covariances:
        assert c / np.sqrt(np.outer(np.diag(c), np.diag(c))) == pytest.approx(np.eye(3), abs=0.01)
