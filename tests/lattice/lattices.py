"""Small random lattices, and every path through one."""

import numpy as np

from csrkit.lattice import Lattice


def random_lattice(rng, words=("w0", "W1", "w2", "w3"), nodes=7, extra_arcs=12):
    """A chain, so that every node is on a path, and arcs at random beside it. Some say no word."""
    pairs = [(node, node + 1) for node in range(nodes - 1)]
    pairs += [tuple(sorted(rng.choice(nodes, 2, replace=False))) for _ in range(extra_arcs)]
    source, target = np.array(sorted(pairs)).T.copy()
    scores = rng.uniform(-3, 0, (3, len(pairs))) * (target - source)
    word = rng.integers(-1, len(words), len(pairs))
    return Lattice(np.arange(nodes) / 4, source, target, word, *scores, tuple(words), 2.5, -0.3)


def all_paths(lattice, node=0):
    if node == len(lattice.times) - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == node).tolist():
        for rest in all_paths(lattice, lattice.target[arc]):
            yield [arc, *rest]


def words_along(lattice, path):
    return tuple(lattice.words[word] for word in lattice.word[path] if word >= 0)


def score_along(lattice, path):
    acoustic, lm, pronunciation = (
        each[path].sum() for each in (lattice.acoustic, lattice.lm, lattice.pronunciation)
    )
    penalties = lattice.word_penalty * len(words_along(lattice, path))
    return acoustic / lattice.lm_weight + lm + pronunciation + penalties


def all_sentences(lattice, score=score_along):
    """Each sentence's text and best score, best first."""
    best = {}
    for path in all_paths(lattice):
        text = " ".join(words_along(lattice, path))
        best[text] = max(best.get(text, -np.inf), score(lattice, path))
    return dict(sorted(best.items(), key=lambda item: -item[1]))


def listed(sentences):
    return {sentence.text: sentence.score for sentence in sentences}
