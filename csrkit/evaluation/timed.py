"""NIST's CTM and STM, in which a recording's words are spread over lines with times."""

import re
from collections.abc import Sequence

_TIME = r"\d+\.\d+"  # Without the point, these would pass for Kaldi's text of spoken digits.
_CTM = re.compile(rf"(\S+) \S+ ({_TIME}) {_TIME} (\S+)(?: [\d.eE+-]+| NA)?")
_STM = re.compile(rf"(\S+) \S+ \S+ ({_TIME}) {_TIME}(?: <[^> ]*,[^> ]*>| <[oO]>)?((?: .*)?)")
_UNSCORED = "ignore_time_segment_in_scoring"


def timed_entries(lines: Sequence[str]) -> list[tuple[int, str, str]] | None:
    """Each recording's first line, id and words in order of time, or None for a file of another form.

    A line that does not fit gives an entry without an id.
    """
    rows = [(number, " ".join(line.split())) for number, line in enumerate(lines, 1)]
    rows = [(number, row) for number, row in rows if row and not row.startswith(";;")]
    for form in (_CTM, _STM):
        parsed = [(number, form.fullmatch(row)) for number, row in rows]
        misfits = [(number, "", "") for number, found in parsed if not found]
        if 2 * len(misfits) < len(rows):
            break
    else:
        return None
    recordings: dict[str, list[tuple[float, int, str]]] = {}
    for number, found in parsed:
        if found:
            words = "" if found[3].strip().lower() == _UNSCORED else found[3]
            recordings.setdefault(found[1], []).append((float(found[2]), number, words))
    joined = [(own[0][1], name, " ".join(w for *_, w in sorted(own))) for name, own in recordings.items()]
    return joined + misfits
