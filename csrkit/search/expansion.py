"""Between two frames: paths that leave an HMM enter the next phones, the next words, or silence.

Every step here keeps the better of two paths, so doing it twice changes nothing. That is what lets a
frame start again after `BufferFull`.
"""

import numpy as np

from csrkit.acoustic.hmm import IMPOSSIBLE, SILENCE
from csrkit.lm.automaton import AutomatonArrays
from csrkit.search.compiling import helper, inlined
from csrkit.search.layout import NONE, ROOT, Beam, BufferFull, Cache, Limits, Tree
from csrkit.search.lookahead import first_slot, open_place, root_place


@inlined
def _enter(tree: Tree, cache: Cache, beam: Beam, place: int, fan: int, score: float, link: int) -> None:
    """Offer a path to the first state of each HMM of a fan."""
    status = beam.status[0]
    slots = first_slot(tree, cache, place)
    for position in range(tree.first_member[fan], tree.first_member[fan + 1]):
        member = tree.members[position]
        slot = np.uint32(slots + member.variant)
        index = cache.slots[slot]
        if index >= status.hypotheses or beam.hypotheses[index].slot != slot:
            if status.hypotheses == len(beam.hypotheses):
                raise BufferFull("hypotheses")
            index = cache.slots[slot] = np.uint32(status.hypotheses)
            status.hypotheses += 1
            new = beam.hypotheses[index]
            new.place, new.slot, new.followers = place, slot, member.followers
            new.hmm, new.length = member.hmm, tree.lengths[member.hmm]
            new.exit_score, new.exit_link = IMPOSSIBLE, NONE
            for state in range(beam.cells.shape[1]):
                beam.cells[index, state].score, beam.cells[index, state].link = IMPOSSIBLE, NONE
        cell = beam.cells[index, 0]
        if score > cell.score:
            cell.score, cell.link = score, link


@inlined
def _enter_children(
    tree: Tree,
    lm: AutomatonArrays,
    cache: Cache,
    beam: Beam,
    estimates: np.ndarray,
    index: int,
    left: int,
    score: float,
    link: int,
) -> None:
    """Take a path from a place to its children. `left` is 0 except at a gate."""
    place, status = cache.places[index], beam.status[0]
    branch = tree.branches[place.branch]
    if branch.child_count > 0 and place.first_edge == NONE:
        open_place(tree, lm, cache, index)
    threshold, first_edge = status.threshold, np.uint32(place.first_edge)
    for number in range(branch.child_count):
        edge = cache.edges[first_edge + number]
        entering = score + edge.gain
        if entering >= threshold:
            child = tree.branches[branch.first_child + number]
            if entering + estimates[child.phone] >= status.phone_threshold:
                _enter(tree, cache, beam, np.uint32(edge.target), np.uint32(child.fan + left), entering, link)


@helper
def find_arcs(lm: AutomatonArrays, state: int, word: int) -> tuple[np.int64, np.int64, np.float32]:
    """The range of arcs for `word` in the first state that has any, and the back-off weight to get there."""
    current, weight = np.int64(state), np.float32(0)
    while current != NONE:
        first, end = np.int64(lm.first_arc[current]), np.int64(lm.first_arc[current + 1])
        high = end
        while first < high:
            middle = (first + high) >> 1
            if lm.arc_word[middle] < word:
                first = middle + 1
            else:
                high = middle
        while high < end and lm.arc_word[high] == word:
            high += 1
        if high > first:
            return first, high, weight
        weight += lm.backoff_logp[current]
        current = np.int64(lm.backoff_state[current])
    return np.int64(0), np.int64(0), weight


@inlined
def _add_word_end(
    beam: Beam, source: int, ending: int, narrowing: int, state: int, left: int, score: float
) -> None:
    status = beam.status[0]
    if status.word_ends == len(beam.word_ends):
        raise BufferFull("word_ends")
    end, hypothesis = beam.word_ends[status.word_ends], beam.hypotheses[source]
    status.word_ends += 1
    end.ending, end.state, end.left, end.score = ending, state, left, score
    end.followers, end.link = hypothesis.followers + narrowing, hypothesis.exit_link


@helper
def end_words(tree: Tree, lm: AutomatonArrays, cache: Cache, beam: Beam, threshold: float) -> None:
    """List the words and silences that end with the last frame, their bounds replaced by the LM's score."""
    beam.status[0].word_ends = 0
    for index in range(beam.status[0].hypotheses):
        hypothesis = beam.hypotheses[index]
        if hypothesis.exit_score < threshold:
            continue
        place = cache.places[hypothesis.place]
        branch = tree.branches[place.branch]
        left = tree.left_class[branch.phone]
        if place.branch == ROOT:
            state = np.int32(place.state)
            _add_word_end(beam, index, np.int32(NONE), np.uint32(0), state, left, hypothesis.exit_score)
        for number in range(branch.first_ending, branch.first_ending + branch.ending_count):
            ending = tree.endings[number]
            first, last, weight = find_arcs(lm, place.state, ending.word)
            for arc in range(first, last):
                score = hypothesis.exit_score - place.bound + ending.logp + weight + lm.arc_logp[arc]
                if score >= threshold:
                    _add_word_end(
                        beam, index, np.int32(number), ending.narrowing, lm.arc_next[arc], left, score
                    )


@helper
def write_links(beam: Beam) -> None:
    """Give each word end a link, after those in use. They count as used once the frame cannot restart."""
    status = beam.status[0]
    if status.links + status.word_ends > len(beam.links):
        raise BufferFull("links")
    for index in range(status.word_ends):
        end, link = beam.word_ends[index], beam.links[status.links + index]
        link.ending, link.end, link.previous = end.ending, status.frame, end.link
        link.state, link.left, link.followers = end.state, end.left, end.followers
        link.score = status.offset + end.score


@inlined
def _arrive(tree: Tree, cache: Cache, beam: Beam, gate: int, left: int, score: float, link: int) -> None:
    """Word ends that reach a gate's place with the same left class have the same future: keep the best."""
    status = beam.status[0]
    slot = np.uint32(first_slot(tree, cache, gate) + left)
    index = cache.slots[slot]
    if index >= status.arrivals or beam.arrivals[index].slot != slot:
        if status.arrivals == len(beam.arrivals):
            raise BufferFull("arrivals")
        index = cache.slots[slot] = np.uint32(status.arrivals)
        status.arrivals += 1
        new = beam.arrivals[index]
        new.place, new.slot, new.left, new.score = gate, slot, left, IMPOSSIBLE
    arrival = beam.arrivals[index]
    if score > arrival.score:
        arrival.score, arrival.link = score, link


@inlined
def _cross_boundaries(
    tree: Tree, lm: AutomatonArrays, cache: Cache, beam: Beam, limits: Limits, estimates: np.ndarray
) -> None:
    """Take each word end into silence, and to the gates of the words that its last HMM may precede."""
    status = beam.status[0]
    status.arrivals = 0
    write_links(beam)
    for index in range(status.word_ends):
        end = beam.word_ends[index]
        link = np.int32(status.links + index)
        root = root_place(cache, end.state)
        pausing = end.score + limits.silence_penalty
        promising = pausing >= status.threshold and pausing + estimates[SILENCE] >= status.phone_threshold
        if promising and tree.may_pause[end.followers]:
            _enter(tree, cache, beam, root, tree.branches[ROOT].fan, pausing, link)
        if cache.places[root].first_edge == NONE:
            open_place(tree, lm, cache, root)
        for position in range(tree.first_gate[end.followers], tree.first_gate[end.followers + 1]):
            edge = cache.edges[cache.places[root].first_edge + tree.gates[position]]
            # Paid as a word begins, the penalty is known to pruning all through the word.
            score = end.score + limits.word_penalty + edge.gain
            if score >= status.threshold:
                _arrive(tree, cache, beam, np.uint32(edge.target), end.left, score, link)


@inlined
def expand(
    tree: Tree, lm: AutomatonArrays, cache: Cache, beam: Beam, limits: Limits, estimates: np.ndarray
) -> None:
    """`estimates[phone]` is the phoneme look-ahead's score for the frames to come."""
    status = beam.status[0]
    end_words(tree, lm, cache, beam, status.word_threshold)
    for index in range(status.hypotheses):
        hypothesis = beam.hypotheses[index]
        if hypothesis.exit_score >= status.threshold and cache.places[hypothesis.place].branch != ROOT:
            score, link = hypothesis.exit_score, hypothesis.exit_link
            _enter_children(tree, lm, cache, beam, estimates, hypothesis.place, np.uint32(0), score, link)
    _cross_boundaries(tree, lm, cache, beam, limits, estimates)
    for index in range(status.arrivals):
        gate = beam.arrivals[index]
        _enter_children(tree, lm, cache, beam, estimates, gate.place, gate.left, gate.score, gate.link)
    status.links += status.word_ends
