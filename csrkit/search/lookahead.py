"""LM look-ahead: the tree under each automaton state, unfolded only where the search goes.

A state q has places on the branches above its own words alone. The edge to any other child leads to
the place of a back-off state and charges the back-off weight: exact, since q predicts no word there.
Paths of different histories thus merge as early as they can.

A place's bound is the best log-probability of a word below it, by q's arcs or by backing off. The
place holds the range of q's `routes` that end below it, and opening it divides that among its children.
"""

import numpy as np

from csrkit.acoustic.hmm import IMPOSSIBLE
from csrkit.lm.automaton import AutomatonArrays
from csrkit.runtime.jit import lean_helper, lean_inlined, lean_kernel
from csrkit.runtime.prefetch import prefetch
from csrkit.search.layout import FLOOR, NONE, ROOT, Beam, BufferFull, Cache, Tree
from csrkit.search.routes import LOWEST_BOUND, best_before, load_routes


@lean_inlined
def _add_place(cache: Cache, state: int, branch: int) -> int:
    status = cache.status[0]
    index = status.places
    status.places += 1
    place = cache.places[index]
    place.state, place.branch = state, branch
    place.first_route = place.route_count = 0
    place.lower = place.first_edge = place.first_slot = NONE
    place.bound, place.lower_bound, place.due = 0.0, IMPOSSIBLE, 0.0
    return index


@lean_inlined
def root_place(cache: Cache, state: int) -> int:
    """Return the place between words in `state`. Its bound is 0."""
    index, count = cache.states[state].root, cache.status[0].places
    if index >= count or cache.places[index].state != state or cache.places[index].branch != ROOT:
        if count == len(cache.places):
            raise BufferFull("places")
        cache.states[state].root = _add_place(cache, state, ROOT)
    return cache.states[state].root


@lean_inlined
def first_slot(tree: Tree, cache: Cache, index: int) -> int:
    """Return where the slots of a place begin. It gets them when a path first enters it."""
    place, status = cache.places[index], cache.status[0]
    if place.first_slot == NONE:
        end = status.slots + tree.branches[place.branch].slot_count
        if end > len(cache.slots):
            raise BufferFull("slots")
        place.first_slot, status.slots = status.slots, end
    return place.first_slot


@lean_inlined
def _pay(tree: Tree, cache: Cache, index: int, own_score: float) -> None:
    """Set a new place's bound from the share of the LM's score that is applied by there. See `placement`."""
    place = cache.places[index]
    if place.route_count > 0:
        place.due = own_score
    else:
        lower = cache.places[place.lower]
        place.due = place.lower_bound - lower.bound + lower.due
    payment = tree.payments[place.branch]
    place.bound = payment.share * place.due + payment.prepaid


@lean_inlined
def _inherit_edges(cache: Cache, index: int) -> None:
    """Write the edges that a place would have if its state predicted no word."""
    place, first = cache.places[index], np.uint64(cache.status[0].edges)
    if place.lower == NONE:
        for child in range(np.uint64(place.child_count)):
            cache.edges[first + child].target, cache.edges[first + child].gain = NONE, IMPOSSIBLE
        return
    lower_first, shift = np.uint64(cache.places[place.lower].first_edge), place.lower_bound - place.bound
    for child in range(np.uint64(place.child_count)):
        edge, below = cache.edges[first + child], cache.edges[lower_first + child]
        edge.target, edge.gain = below.target, below.gain + shift


@lean_inlined
def _own_child(tree: Tree, cache: Cache, index: int, child: int, first: int, end: int, best: float) -> None:
    """Lead an inherited edge to a new place in this state, whose routes are `first` to `end`."""
    place, edge = cache.places[index], cache.edges[np.uint32(cache.status[0].edges + child)]
    target = _add_place(cache, place.state, place.first_child + child)
    own = cache.places[target]
    own.first_route, own.route_count = first, end - first
    own.lower, own.lower_bound = edge.target, place.bound + edge.gain
    if len(tree.payments):
        _pay(tree, cache, target, best)
    elif cache.status[0].lookahead:
        own.bound = own.lower_bound if own.lower_bound > best else best
    edge.target, edge.gain = target, own.bound - place.bound


@lean_inlined
def _add_edges(tree: Tree, cache: Cache, index: int) -> None:
    """Open a place whose lower place is open."""
    place, status = cache.places[index], cache.status[0]
    branch, first_new = tree.branches[place.branch], status.places
    first_child, count = place.first_child, place.child_count = branch.first_child, branch.child_count
    if status.places + count > len(cache.places):
        raise BufferFull("places")
    if status.edges + count > len(cache.edges):
        raise BufferFull("edges")
    _inherit_edges(cache, index)
    route, end = place.first_route, np.uint32(place.first_route + place.route_count)
    after, after_last = first_child, np.uint32(first_child + count)
    while route < end:
        # The route ends below the child before `after`, or at this branch itself if there is no such child.
        while after < after_last and tree.first_ending[after] <= cache.route_endings[route]:
            after = np.uint32(after + 1)
        limit = tree.first_ending[after] if after < after_last else np.uint32(len(tree.endings))
        best, stop = best_before(cache, route, end, limit)
        if after > first_child:
            _own_child(tree, cache, index, np.uint32(after - first_child - 1), route, stop, best)
        route = stop
    if not status.early_backoff:
        for child in range(count):
            if NONE < cache.edges[status.edges + child].target < first_new:
                _own_child(tree, cache, index, np.uint32(child), end, end, LOWEST_BOUND)
    place.first_edge = status.edges
    status.edges += count


@lean_inlined
def _open_place(tree: Tree, lm: AutomatonArrays, cache: Cache, index: int) -> None:
    """Give a place its edges, after those of the places that it backs off to."""
    current = np.uint32(index)
    while cache.places[index].first_edge == NONE:
        place = cache.places[current]
        if place.branch == ROOT:
            lower_state, weight = lm.backoff_state[place.state], lm.backoff_logp[place.state]
            if lower_state != NONE and weight > FLOOR:
                place.lower, place.lower_bound = root_place(cache, np.uint32(lower_state)), weight
        if place.lower != NONE and cache.places[place.lower].first_edge == NONE:
            current = np.uint32(place.lower)
        else:
            if place.branch == ROOT:
                if not cache.states[place.state].first_route:
                    load_routes(tree, lm, cache, place.state)
                place.first_route = cache.states[place.state].first_route
                place.route_count = cache.route_endings[place.first_route - 1]
            _add_edges(tree, cache, current)
            current = np.uint32(index)


@lean_helper
def open_places(tree: Tree, lm: AutomatonArrays, cache: Cache, indices: np.ndarray) -> None:
    """Open those of the places that are not open yet.

    Most of that time is spent waiting for memory. Asking for all of it first makes those waits overlap.
    """
    for index in indices:
        place = cache.places[index]
        if place.branch == ROOT:
            prefetch(lm.first_arc, place.state)
            prefetch(lm.backoff_state, place.state)
            prefetch(lm.backoff_logp, place.state)
        else:
            prefetch(tree.branches, place.branch)
            prefetch(cache.route_endings, place.first_route)
            prefetch(cache.route_logps, place.first_route)
            prefetch(cache.places, place.lower)
    for index in indices:
        place = cache.places[index]
        if place.branch == ROOT:
            prefetch(lm.arc_word, lm.first_arc[place.state])
            prefetch(lm.arc_logp, lm.first_arc[place.state])
            prefetch(cache.states, lm.backoff_state[place.state])
        else:
            first_child = tree.branches[place.branch].first_child
            prefetch(tree.first_ending, first_child)
            prefetch(tree.phones, first_child)
            prefetch(cache.edges, cache.places[max(place.lower, 0)].first_edge)
    for index in indices:
        _open_place(tree, lm, cache, index)


@lean_kernel
def restore_places(tree: Tree, lm: AutomatonArrays, cache: Cache, beam: Beam, addresses: np.ndarray) -> None:
    """Find the hypotheses new places in an emptied cache, by `addresses[i]`: state, branch, variant."""
    for number in range(len(addresses)):
        index, wanted = root_place(cache, addresses[number, 0]), addresses[number, 1]
        while cache.places[index].branch != wanted:
            place = cache.places[index]
            child = wanted
            while tree.branches[child].parent != place.branch:
                child = tree.branches[child].parent
            beam.closed[0] = index
            open_places(tree, lm, cache, beam.closed[:1])
            index = np.uint32(cache.edges[place.first_edge + np.int64(child - place.first_child)].target)
        hypothesis = beam.hypotheses[number]
        hypothesis.place, hypothesis.slot = index, first_slot(tree, cache, index) + addresses[number, 2]
        cache.slots[hypothesis.slot] = number
