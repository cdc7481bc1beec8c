"""Kaldi's `decode-faster` on a TLG graph: CTC's topology, composed with the spellings and the LM."""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ctc_task import DELIMITER, SETTINGS, Run, Task
from measure import Cost, measure

PROGRAM = "decode-faster"

_COMPILE = """
arpa2fst --disambig-symbol='#0' --read-symbol-table=words.txt "$1" | fstarcsort --sort_type=ilabel > G.fst
fstcompile L.txt | fstarcsort --sort_type=olabel > L.fst
fstcompile T.txt | fstarcsort --sort_type=olabel > T.fst
fsttablecompose L.fst G.fst | fstdeterminizestar --use-log=true | fstminimizeencoded |
  fstrmsymbols markers.txt | fstarcsort --sort_type=ilabel > LG.fst
fsttablecompose T.fst LG.fst > TLG.fst
rm G.fst LG.fst
"""


def _topology(label_count: int) -> Iterator[str]:
    """Yield T, whose state is the last frame's label. Its inputs count from 1, and the blank is first."""
    for last in range(label_count):
        for label in range(label_count):
            yield f"{last} {label} {label + 1} {0 if label == last else label}"
        yield str(last)


def _lexicon(task: Task, ids: dict[str, int]) -> Iterator[str]:
    """Yield L. Markers after the labels stand for backing off, and part the words that are spelled alike."""
    back_off, delimiter = len(task.labels), task.labels.index(DELIMITER)
    counts, seen, state = Counter(labels for _, labels in task.spellings), Counter[tuple[int, ...]](), 0
    yield from (f"0 0 {back_off} {ids['#0']}", f"0 0 {delimiter} 0", "0")
    for word, labels in task.spellings:
        seen[labels] += 1
        marker = [back_off + seen[labels]] if counts[labels] > 1 or delimiter in labels else []
        source, output = 0, f"{ids[word]} {-SETTINGS.word_penalty}"
        for label in (*labels, *marker):
            state += 1
            yield f"{source} {state} {label} {output}"
            source, output = state, "0"
        yield f"{source} 0 {delimiter} 0"


def _shell(folder: Path, script: str, *arguments: object) -> Cost:
    """Run Kaldi's programs in a folder, with their messages in its file `log`."""
    return measure("bash", "-euo", "pipefail", "-c", f'cd "$0"; exec 2>log; {script}', folder, *arguments)


def compile_graph(task: Task) -> Cost:
    """Write TLG.fst, and return what Kaldi's programs took for it."""
    words = ["<eps>", "#0", "<s>", "</s>", *dict.fromkeys(word for word, _ in task.spellings)]
    ids = {word: number for number, word in enumerate(words)}
    most_alike = max(Counter(labels for _, labels in task.spellings).values())
    files = {
        "words.txt": (f"{word} {number}" for word, number in ids.items()),
        "markers.txt": map(str, range(len(task.labels), len(task.labels) + most_alike + 1)),
        "T.txt": _topology(len(task.labels)),
        "L.txt": _lexicon(task, ids),
    }
    (task.folder / "kaldi").mkdir(exist_ok=True)
    for name, lines in files.items():
        (task.folder / "kaldi" / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return _shell(task.folder / "kaldi", _COMPILE, task.arpa.absolute())


def decode(task: Task, scores: dict[str, np.ndarray], beam: float, most_paths: int) -> Run:
    """Return the words, with the time on Kaldi's own wall clock, which leaves out loading the graph."""
    folder = task.folder / "kaldi"
    with (folder / "scores.ark").open("wb") as archive:
        for name, each in scores.items():
            shape = struct.pack("<bibi", 4, len(each), 4, each.shape[1])
            archive.write(f"{name} \0BFM ".encode() + shape + each.astype("<f4").tobytes())
    limits = f"--beam={beam} --min-active={SETTINGS.min_active} --max-active={most_paths}"
    files = "TLG.fst ark:scores.ark ark,t:found.txt"
    cost = _shell(folder, f"{PROGRAM} --acoustic-scale={1 / SETTINGS.lm_weight} {limits} {files}")
    words = (folder / "words.txt").read_text(encoding="utf-8").split()[::2]
    lines = map(str.split, (folder / "found.txt").read_text().splitlines())
    found = {name: " ".join(words[int(number)] for number in numbers) for name, *numbers in lines}
    [clock] = re.findall(r"excluding initialization\] ([\d.e-]+)s", (folder / "log").read_text())
    return Run(dict.fromkeys(scores, "") | found, float(clock), cost.cpu, cost.peak)
