"""A transcript as a graph of phones in context, the same for every HMM set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csrkit.acoustic.hmm import BEGINS_WORD, ENDS_WORD, NOISE, SILENCE, HmmSet

PHONE, POSITION, LEFT, RIGHT, WORD = range(5)
OUTSIDE = -1  # As an arc's source, the start; as its target, the end; as a word, none.

_REPEAT = 0.1  # The probability that silence or noise starts over, which lets it follow any course.

Variants = Sequence[Sequence[int]]


class PhoneGraph(NamedTuple):
    nodes: np.ndarray  # int32 [nodes, 5]: PHONE, POSITION, LEFT and RIGHT phones, index of the WORD
    arcs: np.ndarray  # int32 [arcs, 2]: source and target, sorted by source
    log_probs: np.ndarray  # float32 [arcs]

    def hmms(self, hmm_set: HmmSet) -> np.ndarray:
        """The HMM of each node."""
        return hmm_set.lookup(*self.nodes[:, :WORD].T)


def transcript_graph(words: Sequence[Variants], silence_probability: float) -> PhoneGraph:
    """Every way to say the words in order, with optional silence between them and at both ends.

    Each word is a list of pronunciations. A word with none is spoken noise.
    """
    nodes: list[tuple[int, int, int]] = []  # phone, position, word
    arcs: list[tuple[int, int, float]] = []

    def add(phone: int, position: int, word: int, sources: list[tuple[int, float]]) -> int:
        node = len(nodes)
        nodes.append((phone, position, word))
        arcs.extend((source, node, log_prob) for source, log_prob in sources)
        if phone in (SILENCE, NOISE):
            arcs.append((node, node, math.log(_REPEAT)))
        return node

    def pause(ends: list[int]) -> list[tuple[int, float]]:
        silence = add(SILENCE, 0, OUTSIDE, [(end, math.log(silence_probability)) for end in ends])
        return [(silence, 0.0), *((end, math.log1p(-silence_probability)) for end in ends)]

    frontier = pause([OUTSIDE])
    for word, variants in enumerate(words):
        ends = []
        for phones in variants if len(variants) else [[NOISE]]:
            sources = frontier
            for place, phone in enumerate(phones):
                position = BEGINS_WORD * (place == 0) + ENDS_WORD * (place == len(phones) - 1)
                sources = [(add(int(phone), position, word, sources), 0.0)]
            ends.append(sources[0][0])
        frontier = pause(ends)
    arcs.extend((source, OUTSIDE, log_prob) for source, log_prob in frontier if source != OUTSIDE)
    return _in_context(nodes, arcs)


def _in_context(nodes: list[tuple[int, int, int]], arcs: list[tuple[int, int, float]]) -> PhoneGraph:
    """Copy each node for every pair of neighbours that it can have."""
    phones = [*(phone for phone, _, _ in nodes), SILENCE]  # Index OUTSIDE is the last.

    def seen_from(node: int, neighbour: int) -> int:
        return SILENCE if phones[node] in (SILENCE, NOISE) else phones[neighbour]

    lefts: list[set[int]] = [set() for _ in phones]
    rights: list[set[int]] = [set() for _ in phones]
    for source, target, _ in arcs:
        rights[source].add(seen_from(source, target))
        lefts[target].add(seen_from(target, source))

    copies = {(OUTSIDE, SILENCE, SILENCE): OUTSIDE}
    rows: list[tuple[int, ...]] = []
    for node, (phone, position, word) in enumerate(nodes):
        for left in sorted(lefts[node]):
            for right in sorted(rights[node]):
                copies[node, left, right] = len(rows)
                rows.append((phone, position, left, right, word))
    links = sorted(
        (copies[source, left, seen_from(source, target)], copies[target, seen_from(target, source), right], p)
        for source, target, p in arcs
        for left in lefts[source]
        for right in rights[target]
    )
    table = np.array(links)
    return PhoneGraph(np.array(rows, np.int32), table[:, :2].astype(np.int32), table[:, 2].astype(np.float32))
