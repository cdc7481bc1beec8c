"""Back-pointers: read a path from them, and collect those that no live path leads back to."""

import numpy as np

from csrkit.search.compiling import kernel
from csrkit.search.layout import NONE, Beam


def trace(links: np.ndarray, last: int) -> list[tuple[int, int]]:
    """The endings and silences up to link `last`, in order, each with the frame after its end."""
    path = []
    while last != NONE:
        ending, end, last = links[last].item()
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
