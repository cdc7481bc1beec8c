"""Back-pointers: read a path or all word ends from them, and collect those that no live path needs."""

from typing import NamedTuple

import numpy as np

from csrkit.search.compiling import kernel
from csrkit.search.layout import NONE, Beam, Tree


class WordEnds(NamedTuple):
    """Every word and silence that ended inside the word beam, in order of time. The first is the start.

    The last frame's ends have not paid for `</s>`.
    """

    word: np.ndarray  # NONE for a silence
    pronunciation: np.ndarray
    logp: np.ndarray  # of the pronunciation
    frame: np.ndarray  # the one after its end
    previous: np.ndarray  # the end before it on its best path
    score: np.ndarray  # float64: that path's
    state: np.ndarray  # the automaton's, after it
    left: np.ndarray  # the context class that it gives the next word
    gate: np.ndarray  # that it began at
    followers: np.ndarray
    may_follow: np.ndarray  # bool [follower sets, gates]
    may_pause: np.ndarray  # bool [follower sets]
    best: int  # The end that the search's result leads back from.


def word_ends(tree: Tree, links: np.ndarray, best: int) -> WordEnds:
    """`links` must never have been collected."""
    spoken = links["ending"] != NONE
    endings = tree.endings.take(links["ending"])
    gates = tree.turns[tree.routes["cursor"][endings["pronunciation"]]]
    may_follow = np.zeros((len(tree.may_pause), tree.branches[0]["child_count"]), np.bool_)
    may_follow[np.repeat(np.arange(len(may_follow)), np.diff(tree.first_gate)), tree.gates] = True
    word, pronunciation, gate = (
        np.where(spoken, column.astype(np.int32), NONE)
        for column in (endings["word"], endings["pronunciation"], gates)
    )
    frame, previous, state, left, followers = (
        links[name].astype(np.int32) for name in ("end", "previous", "state", "left", "followers")
    )
    logp, score = endings["logp"] * spoken, links["score"].copy()
    columns = word, pronunciation, logp, frame, previous, score, state, left, gate, followers
    return WordEnds(*columns, may_follow, tree.may_pause, best)


def trace(links: np.ndarray, last: int) -> list[tuple[int, int]]:
    """The endings and silences up to link `last`, in order, each with the frame after its end."""
    path = []
    while last != NONE:
        ending, end, last = (int(links[last][name]) for name in ("ending", "end", "previous"))
        path.append((ending, end))
    return path[::-1]


def collect_links(beam: Beam) -> None:
    """Move the live links to the front of their buffer."""
    status = beam.status[0]
    count = status["hypotheses"]
    holders = beam.cells["link"][:count], beam.hypotheses["exit_link"][:count], beam.status["best_link"]
    # The spare last entry is the one that NONE indexes.
    live = np.zeros(status["links"] + 1, np.bool_)
    for holder in holders:
        live[holder] = True
    links = beam.links[: status["links"]]
    _mark_ancestors(links, live)
    moved = np.cumsum(live) - 1
    moved[NONE] = NONE
    kept = links[live[:-1]]
    kept["previous"] = moved[kept["previous"]]
    links[: len(kept)] = kept
    status["links"] = len(kept)
    for holder in holders:
        holder[...] = moved[holder]


@kernel
def _mark_ancestors(links: np.ndarray, live: np.ndarray) -> None:
    for index in range(len(links) - 1, -1, -1):
        if live[index]:
            live[links[index].previous] = True
