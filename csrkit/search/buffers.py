"""The memory of one search: allocated here, enlarged when a kernel asks, and held to a size."""

from collections.abc import Callable
from typing import Any

import numpy as np

from csrkit.lm.automaton import AutomatonArrays
from csrkit.search import layout
from csrkit.search.layout import Beam, BufferFull, Cache, Tree
from csrkit.search.lookahead import restore_places

_HISTOGRAM_BINS = 512
_PLACE_BUFFERS = {"places": layout.PLACE.itemsize, "edges": layout.EDGE.itemsize, "slots": 4}
_ROUTE_BYTES = 8
_PLACES_SHARE = 1 / 4  # Of the cache. Places are soon made again, unlike routes.
_ENLARGED_TOGETHER = {"hypotheses": ("hypotheses", "cells"), "routes": ("route_endings", "route_logps")}


class Buffers:
    """The look-ahead cache, of about `cache_bytes`, and the beam. `room` is the size at which they start."""

    def __init__(self, tree: Tree, lm: AutomatonArrays, cache_bytes: int, room: int) -> None:
        self._tree, self._lm = tree, lm
        self._place_bytes = self._place_limit = round(_PLACES_SHARE * cache_bytes)
        self._most_routes = self._route_limit = (cache_bytes - self._place_bytes) // _ROUTE_BYTES
        self.cache = Cache(
            status=np.zeros(1, layout.CACHE_STATUS),
            places=np.zeros(room * 32, layout.PLACE),
            edges=np.zeros(room * 128, layout.EDGE),
            route_endings=np.zeros(room * 512, np.uint32),
            route_logps=np.zeros(room * 512, np.int32),
            slots=np.zeros(room * 32, np.uint32),
            states=np.zeros(len(lm.backoff_state), layout.STATE),
            unsorted=np.zeros(room * 16, layout.UNSORTED),
        )
        self.beam = Beam(
            status=np.zeros(1, layout.BEAM_STATUS),
            hypotheses=np.zeros(room, layout.HYPOTHESIS),
            cells=np.zeros((room, tree.hmm_states.shape[1]), layout.CELL),
            word_ends=np.zeros(room, layout.WORD_END),
            arrivals=np.zeros(room, layout.ARRIVAL),
            entries=np.zeros(room, layout.ENTRY),
            pointers=np.zeros(room, layout.BACK_POINTER),
            histogram=np.zeros(_HISTOGRAM_BINS, np.int32),
            chosen=np.zeros(tree.branches["child_count"].max() + 1, np.uint32),
            closed=np.zeros(room, np.uint32),
        )
        self._cache_status = self.cache.status[0]

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel of the search, again and again until the buffers are large enough for it."""
        while True:
            try:
                return kernel(self._tree, self._lm, self.cache, self.beam, *arguments)
            except BufferFull as full:
                for name in _ENLARGED_TOGETHER.get(full.args[0], full.args):
                    if name in Cache._fields:
                        self.cache = self.cache._replace(**{name: _doubled(getattr(self.cache, name))})
                    else:
                        self.beam = self.beam._replace(**{name: _doubled(getattr(self.beam, name))})

    def set_switches(self, lm_lookahead: bool, early_backoff: bool) -> None:
        """Say, between utterances, how places are to be made."""
        status = self._cache_status
        if (status["lookahead"], status["early_backoff"]) != (lm_lookahead, early_backoff):
            self._forget_places()
            status["lookahead"], status["early_backoff"] = lm_lookahead, early_backoff

    def trim_cache(self) -> None:
        """If the cache is too large, forget all places but the live paths', and if need be the routes."""
        status = self._cache_status
        forgets_routes = status["routes"] > self._route_limit
        if not forgets_routes and self._place_use() <= self._place_limit:
            return
        live = self.beam.hypotheses[: self.beam.status[0]["hypotheses"]]
        places = self.cache.places[live["place"]]
        addresses = np.column_stack([places["state"], places["branch"], live["slot"] - places["first_slot"]])
        self._forget_places()
        if forgets_routes:
            self.cache.states["first_route"] = status["routes"] = 0
        self.run(restore_places, addresses.astype(np.uint32))
        # A beam so wide that it fills the cache by itself would otherwise renew it at every call.
        self._place_limit = max(self._place_bytes, 2 * self._place_use())
        if forgets_routes:
            self._route_limit = max(self._most_routes, 2 * int(status["routes"]))

    def _place_use(self) -> int:
        return sum(int(self._cache_status[name]) * size for name, size in _PLACE_BUFFERS.items())

    def _forget_places(self) -> None:
        for name in _PLACE_BUFFERS:
            self._cache_status[name] = 0


def _doubled(buffer: np.ndarray) -> np.ndarray:
    # The system backs zeros with memory only once they are written to.
    larger = np.zeros((2 * len(buffer), *buffer.shape[1:]), buffer.dtype)
    larger[: len(buffer)] = buffer
    return larger
