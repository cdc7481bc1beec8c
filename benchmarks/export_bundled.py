"""Write the bundled model's LM and dictionary for PocketSphinx: export_bundled.py FOLDER"""

import sys
from pathlib import Path

from pocketsphinx import NGramModel

from csrkit.lm import save_lm
from csrkit.model import Model


def main(folder: Path) -> None:
    model = Model.load()
    save_lm(model.lm, folder / "bundled.arpa")
    # In its binary format, so that parsing does not count towards its time.
    binary = NGramModel.str_to_type("bin")
    NGramModel.readfile(str(folder / "bundled.arpa")).write(str(folder / "bundled.lm.bin"), binary)
    lines = [
        f"{word}{f'({number})' if number > 1 else ''} {' '.join(model.lexicon.phones[p] for p in phones)}\n"
        for word in model.lm.words
        for number, phones in enumerate(model.lexicon.lookup(word), 1)
    ]
    (folder / "bundled.dict").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
