"""A model's lexicon without its liaisons: python -m recipes.dictation.liaison MODEL OUT

The other variants keep their weights. OUT is empty if the lexicon has no liaison.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from csrkit.lexicon import Lexicon
from csrkit.lexicon.dictionary import dictionary_lines
from csrkit.lexicon.lexicon import ANYWHERE, BEFORE_LINK
from csrkit.model import Model
from recipes.files import run, write_lines


def without_liaisons(lexicon: Lexicon) -> Iterator[str]:
    """A word that loses a variant may use its others anywhere. An elided word has no others, and stays."""
    owner = np.repeat(np.arange(len(lexicon)), np.diff(lexicon.first_variant))
    linking = lexicon.before == BEFORE_LINK
    dropped = linking & np.isin(owner, owner[~linking])
    if dropped.any():
        before = np.where(np.isin(owner, owner[dropped]), ANYWHERE, lexicon.before)
        yield from map(str.rstrip, compress(dictionary_lines(replace(lexicon, before=before)), ~dropped))


if __name__ == "__main__":
    run(lambda: write_lines(Path(sys.argv[2]), without_liaisons(Model.load(sys.argv[1]).lexicon)))
