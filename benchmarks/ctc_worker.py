"""One search from Python, in a process of its own so that its memory counts alone. `ctc_peers.py` runs it."""

import argparse
import json
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from ctc_task import DELIMITER, SETTINGS, Task

Search = Callable[[np.ndarray], str]


def ours(task: Task, beam: float, confidences: bool, new_lm: bool) -> Search:
    from csrkit import CtcDecoder

    decoder = CtcDecoder(task.labels, task.arpa if new_lm else None, settings={"beam": beam})
    return lambda scores: decoder.decode(scores, confidences=confidences).text


def flashlight(task: Task, beam: float, most_paths: int) -> Search:
    from flashlight.lib.text import decoder as peer
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    words = ["<unk>", *dict.fromkeys(word for word, _ in task.spellings)]
    ids, delimiter = {word: number for number, word in enumerate(words)}, task.labels.index(DELIMITER)
    lm, trie = KenLM(str(task.arpa), Dictionary(words)), peer.Trie(len(task.labels), delimiter)
    start = lm.start(True)
    for word, labels in task.spellings:
        trie.insert([*labels, delimiter], ids[word], lm.score(start, ids[word])[1])
    trie.smear(peer.SmearingMode.MAX)
    weight = SETTINGS.lm_weight  # Its beam and word score are in the network's unit, and its LM in log10.
    options = peer.LexiconDecoderOptions(
        beam_size=most_paths,
        beam_size_token=len(task.labels),
        beam_threshold=beam * weight,
        lm_weight=weight * math.log(10),
        word_score=SETTINGS.word_penalty * weight,
        unk_score=-math.inf,
        sil_score=0,
        log_add=False,
        criterion_type=peer.CriterionType.CTC,
    )
    decoder = peer.LexiconDecoder(options, trie, lm, delimiter, 0, ids["<unk>"], [], False)

    def search(scores: np.ndarray) -> str:
        ranked = decoder.decode(scores.ctypes.data, *scores.shape)
        return " ".join(words[word] for word in ranked[0].words if word >= 0) if ranked else ""

    return search


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=("words", "confidences", "flashlight"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("beam", type=float)
    parser.add_argument("most_paths", type=int, help="for flashlight")
    parser.add_argument("--new-lm", action="store_true", help="read the LM from its ARPA file")
    options = parser.parse_args()
    task = Task(options.folder)
    if options.system == "flashlight":
        search = flashlight(task, options.beam, options.most_paths)
    else:
        search = ours(task, options.beam, options.system == "confidences", options.new_lm)
    with np.load(task.folder / "given.npz") as stored:
        given = dict(stored)
    search(next(iter(given.values()))[:1])  # Loading the kernels is no part of the search.
    began = time.process_time()
    found = {name: search(scores) for name, scores in given.items()}
    (task.folder / "found.json").write_text(json.dumps([found, time.process_time() - began]))


if __name__ == "__main__":
    main()
