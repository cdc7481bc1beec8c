"""Fans: the HMMs that a phone of the tree needs for the words that may come before or after it."""

import numpy as np

from csrkit.acoustic.hmm import BEGINS_WORD, ENDS_WORD, SILENCE, HmmSet
from csrkit.search.layout import MEMBER

# For each left class, the HMM before each right class. One column stands for every class.
Grid = tuple[tuple[int, ...], ...]


class Fans:
    """Collects the distinct fans of a tree. Contexts that give the same HMM share a member."""

    def __init__(self, hmms: HmmSet) -> None:
        self._hmms, self._first_outputs = hmms, hmms.outputs[:, 0].tolist()
        self._every_gate = tuple(range(hmms.table.shape[3]))
        self._follower_sets = {self._every_gate: 0}
        self._known: dict[tuple[int, Grid], int] = {}
        self._members: list[tuple[int, int, int, int]] = []
        self._first_member = [0]
        self.variant_counts: list[int] = []  # Of each fan, counted over all left classes.
        self.silence = self._add(SILENCE, ((int(hmms.table[SILENCE, 0, 0, 0]),),))

    def find(
        self, phone: np.ndarray, position: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """The fan of each `phone` between phones of its word. Those beyond the word are ignored."""
        hmms = self._hmms
        left = np.where(position & BEGINS_WORD, 0, hmms.left_class[left])
        right = np.where(position & ENDS_WORD, 0, hmms.right_class[right])
        codes = np.ravel_multi_index((phone, position, left, right), hmms.table.shape)
        distinct, inverse = np.unique(codes, return_inverse=True)
        contexts = np.transpose(np.unravel_index(distinct, hmms.table.shape)).tolist()
        return np.array([self._add(each[0], self._grid(*each)) for each in contexts], np.int64)[inverse]

    @property
    def follower_set_count(self) -> int:
        return len(self._follower_sets)

    def arrays(self, liaison: bool) -> dict[str, np.ndarray]:
        """The fields of `Tree` that describe fans.

        With liaison each set of followers comes three times: whole, its linking words, and the others.
        """
        sets = list(self._follower_sets)
        pause = int(self._hmms.right_class[SILENCE])
        if liaison:
            linking = [tuple(len(self._every_gate) + gate for gate in gates) for gates in sets]
            sets = [*(plain + other for plain, other in zip(sets, linking, strict=True)), *linking, *sets]
        return {
            "first_member": np.array(self._first_member, np.uint32),
            "members": np.array(self._members, MEMBER),
            "first_gate": np.cumsum([0, *map(len, sets)]).astype(np.uint32),
            "gates": np.concatenate(sets).astype(np.uint32),
            "may_pause": np.array([pause in gates for gates in sets]),
        }

    def _grid(self, phone: int, position: int, left: int, right: int) -> Grid:
        lefts = slice(None) if position & BEGINS_WORD else slice(left, left + 1)
        rights = slice(None) if position & ENDS_WORD else slice(right, right + 1)
        rows = self._hmms.table[phone, position, lefts, rights].tolist()
        # A last phone that ignores what follows can then share a branch with the inside of longer words.
        return tuple((row[0],) if len(set(row)) == 1 else tuple(row) for row in rows)

    def _add(self, phone: int, grid: Grid) -> int:
        if (phone, grid) not in self._known:
            self._known[phone, grid] = len(self.variant_counts)
            variants: dict[tuple[int, int], int] = {}
            for row in grid:
                for member in self._group(row):
                    variant = variants.setdefault(member, len(variants))
                    self._members.append((variant, *member, self._first_outputs[member[0]]))
                self._first_member.append(len(self._members))
            self.variant_counts += [len(variants)] * len(grid)
        return self._known[phone, grid]

    def _group(self, row: tuple[int, ...]) -> list[tuple[int, int]]:
        """Each distinct HMM of a row, with the set of right classes that it serves."""
        if len(row) == 1:
            return [(row[0], 0)]
        gates: dict[int, list[int]] = {}
        for gate, hmm in enumerate(row):
            gates.setdefault(hmm, []).append(gate)
        sets = self._follower_sets
        return [(hmm, sets.setdefault(tuple(served), len(sets))) for hmm, served in gates.items()]
