"""The bundled model beside stock PocketSphinx on speech unlike its training set: the model card's table.

The telephone prompts are Debian's: apt-get install asterisk-core-sounds-en asterisk-core-sounds-en-wav
"""

import gzip
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import CSRKIT, POCKETSPHINX, answer, locate, measure, print_table

PROMPTS = Path("/usr/share/asterisk/sounds/en")
PROMPT_TEXTS = Path("/usr/share/doc/asterisk-core-sounds-en/core-sounds-en.txt.gz")


def telephone_manifest(folder: Path) -> Path:
    """The prompts of three words or more whose text has no digits or notes, which would need rewriting."""
    rows = ["id\taudio\ttext"]
    for line in gzip.decompress(PROMPT_TEXTS.read_bytes()).decode().splitlines():
        name, _, text = line.partition(": ")
        words, audio = re.findall(r"[a-z']+", text.lower()), PROMPTS / f"{name}.wav"
        if re.fullmatch(r"[A-Za-z' .,!?-]+", text) and len(words) >= 3 and audio.exists():
            rows.append(f"{name}\t{audio}\t{' '.join(words)}")
    (folder / "prompts.tsv").write_text("\n".join(rows) + "\n")
    return folder / "prompts.tsv"


def rows(folder: Path) -> Iterator[list[str]]:
    yield ["Speech", "Utterances", "Words", "csrkit, WER %", "PocketSphinx, WER %"]
    etc, heard = locate("an4") / "etc", folder / "heard.txt"
    tasks = {
        "AN4's test set, with its LM and dictionary": (
            etc / "an4_test.fileids",
            etc / "an4.lm",
            etc / "an4.dic",
        ),
        "Telephone prompts, each system with its own LM": (telephone_manifest(folder), None, None),
    }
    for name, (test_set, lm, lexicon) in tasks.items():
        results = []
        for command, flag in ([*CSRKIT, "decode"], "--lexicon"), (POCKETSPHINX, "--dict"):
            measure(*command, test_set, "--out", heard, *(["--lm", lm, flag, lexicon] if lm else []))
            results.append(answer("score-wer", test_set, heard))
        sizes = len(heard.read_text().splitlines()), results[0]["words"]
        yield [name, *map(str, sizes), *(f"{100 * result['wer']:.1f}" for result in results)]


if __name__ == "__main__":
    if not PROMPT_TEXTS.exists():
        sys.exit(__doc__)
    with TemporaryDirectory() as scratch:
        print_table(rows(Path(scratch)))
