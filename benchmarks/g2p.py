"""How many held-out words of a dictionary the joint-sequence model gets wrong.

Usage: g2p.py DICTIONARY [--tune] [--ngrams N]...

A hash of the spelling holds out a tenth of the words for the test. With --tune, another tenth is
scored instead, and neither is trained on. Stress is ignored, a guess is right if it equals any of the
word's variants, and a word without a guess is wrong. Each --ngrams adds a row for a pruned model.
"""

import argparse
import tempfile
import time
import zlib
from pathlib import Path

from csrkit.lexicon import Lexicon, read_lexicon
from csrkit.lexicon.g2p import guess
from csrkit.lexicon.joint import JointModel
from csrkit.lexicon.joint_file import load_model, save_model


def split(lexicon: Lexicon, tune: bool) -> tuple[Lexicon, Lexicon]:
    tenth = {word: zlib.crc32(word.encode()) % 10 for word in lexicon.words}
    scored = 1 if tune else 0
    training = lexicon.subset(word for word in tenth if tenth[word] > scored)
    return training, lexicon.subset(word for word in tenth if tenth[word] == scored)


def variants(lexicon: Lexicon, word: str) -> list[tuple[str, ...]]:
    return [tuple(lexicon.phones[phone] for phone in phones) for phones in lexicon.lookup(word)]


def share_wrong(guessed: Lexicon, truth: Lexicon, best: int) -> float:
    wrong = (set(variants(guessed, word)[:best]).isdisjoint(variants(truth, word)) for word in truth.words)
    return sum(wrong) / len(truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dictionary", type=Path)
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--ngrams", type=int, action="append", default=[])
    options = parser.parse_args()
    training, held_out = split(read_lexicon(options.dictionary), options.tune)
    print(f"{len(training):,} words to learn from, {len(held_out):,} held out\n")
    print("| N-grams | MB | Words wrong, % | None of 3 right, % | Training, CPU s | Words a CPU second |")
    print("| --- | --- | --- | --- | --- | --- |")
    for most in [None, *options.ngrams]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.g2p")
            began = time.process_time()
            save_model(JointModel.train(training, most), path)
            trained = time.process_time()
            model, size = load_model(path), path.stat().st_size
        guessed = guess(model, held_out.words, 3)
        rate = len(held_out) / (time.process_time() - trained)
        first, any_of_three = (100 * share_wrong(guessed, held_out, best) for best in (1, 3))
        print(
            f"| {sum(map(len, model.ngrams.levels)):,} | {size / 1e6:.2f} | {first:.1f} | {any_of_three:.1f} "
            f"| {trained - began:.0f} | {rate:,.0f} |"
        )


if __name__ == "__main__":
    main()
