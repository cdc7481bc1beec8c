"""Random mixtures, and their densities computed the plain way."""

import numpy as np

from csrkit.acoustic.gaussians import Gaussians


def random_gaussians(rng, outputs, size, emission="sum", most=4, spread=2.0):
    counts = rng.integers(1, most + 1, outputs)
    weights = np.concatenate([rng.dirichlet(np.full(count, 5.0)) for count in counts])
    means, variances = rng.normal(0, spread, (len(weights), size)), rng.uniform(0.3, 2, (len(weights), size))
    first = np.append(0, np.cumsum(counts)).astype(np.int32)
    return Gaussians(first, *(a.astype(np.float32) for a in (weights, means, variances)), emission)


def plain_scores(gaussians, features):
    distances = (features[:, None].astype(float) - gaussians.means) ** 2 / gaussians.variances
    terms = np.log(gaussians.weights) - 0.5 * (distances + np.log(2 * np.pi * gaussians.variances)).sum(
        axis=2
    )
    combine = np.logaddexp if gaussians.emission == "sum" else np.maximum
    return combine.reduceat(terms, gaussians.first[:-1], axis=1)
