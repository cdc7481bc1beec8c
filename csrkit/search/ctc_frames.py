"""What the peaks of CTC scores spare the search: most frames are blank, and most labels hopeless."""

import numpy as np

from csrkit.acoustic.hmm import SILENCE, SPECIAL_PHONES
from csrkit.runtime.jit import lean_kernel
from csrkit.settings.search import SearchSettings

_FIRST_LABEL = len(SPECIAL_PHONES)
_LONGEST_RUN = 16  # Frames. A label that is forced into a merged frame gets the time of all of it.


def sure_margin(settings: SearchSettings) -> float:
    """Return by how much of the network's log-probability a blank must lead every label to be merged."""
    return min(settings.beam / 2, settings.phone_beam / 3) * settings.beam_scale * settings.lm_weight


def merge_blanks(scores: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """Return `scores` with each run of sure blanks as one frame, and how many frames each row stands for.

    A label's score in a merged frame is that of its best frame, with the blank in all the others.
    """
    merged, durations = np.empty(scores.shape, np.float32), np.empty(len(scores), np.int64)
    count = _merge(np.require(scores, np.float32, ["C", "W"]), np.float32(margin), merged, durations)
    return merged[:count], durations[:count]


@lean_kernel
def _merge(scores: np.ndarray, margin: np.float32, merged: np.ndarray, durations: np.ndarray) -> int:
    count, in_run = 0, False
    for t in range(len(scores)):
        frame, blank, rivals = scores[t], scores[t, SILENCE], 0
        for label in range(_FIRST_LABEL, len(frame)):
            rivals += not blank - frame[label] > margin
        if in_run and not rivals and durations[count - 1] < _LONGEST_RUN:
            row, before = merged[count - 1], merged[count - 1, SILENCE]
            for label in range(len(frame)):
                earlier, now = row[label] + blank, before + frame[label]
                row[label] = earlier if earlier > now else now
            durations[count - 1] += 1
        else:
            for label in range(len(frame)):
                merged[count, label] = frame[label]
            durations[count] = 1
            count += 1
        in_run = not rivals
    return count


def label_estimates(scores: np.ndarray, scale: np.float32) -> np.ndarray:
    """Return the look-ahead [frames, phones + 1]: each label's score below the frame's best, then their best.

    Silence is never barred, since a path between words has nowhere else to go.
    """
    estimates = np.empty((len(scores), scores.shape[1] + 1), np.float32)
    _estimate(scores, scale, estimates)
    return estimates


@lean_kernel
def _estimate(scores: np.ndarray, scale: np.float32, estimates: np.ndarray) -> None:
    for t in range(len(scores)):
        frame, row, best_label = scores[t], estimates[t], scores[t, _FIRST_LABEL]
        for label in range(_FIRST_LABEL, len(frame)):
            best_label = frame[label] if frame[label] > best_label else best_label
        best = best_label if best_label > frame[SILENCE] else frame[SILENCE]
        for label in range(len(frame)):
            row[label] = (frame[label] - best) * scale
        row[SILENCE], row[len(frame)] = 0, (best_label - best) * scale
