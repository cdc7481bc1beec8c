"""From an LM's words and a lexicon to the search's tree, which is kept in the user's cache."""

import contextlib
import hashlib
import logging
import zlib
from pathlib import Path

import numpy as np

from csrkit.acoustic.hmm import HmmSet
from csrkit.corpus import fold
from csrkit.errors import CsrkitError
from csrkit.lexicon import Lexicon
from csrkit.lm.automaton import MARKERS, Automaton
from csrkit.search import fans, layout, tree
from csrkit.search.layout import Tree
from csrkit.search.tree import Pronunciations, build_tree
from csrkit.storage import Arrays, cache_folder, open_arrays, save_arrays

log = logging.getLogger("csrkit")

_NAMED_WORDS = 8
_SMALLEST_CACHED = 2_000  # Pronunciations. A smaller tree is built about as fast as it is read.
_CACHED_TREES = 8


def pronounce(lm: Automaton, lexicon: Lexicon) -> Pronunciations:
    """The lexicon's variants of each word of the LM."""
    entry_of = lexicon.index.get
    entries = np.array([entry_of(fold(word), -1) for word in lm.words])
    entries[: len(MARKERS)] = -1
    known = np.flatnonzero(entries >= 0)
    if not len(known):
        raise CsrkitError(
            f"{lm.name}: none of its words is in {lexicon.source}, so nothing could be recognised; "
            "give a lexicon of those words"
        )
    variants, variant_counts = _ranges(lexicon.first_variant, entries[known])
    phones, lengths = _ranges(lexicon.first_phone, variants)
    return Pronunciations(
        word_count=len(entries),
        words=np.repeat(known, variant_counts),
        first_phone=np.append(0, np.cumsum(lengths)),
        phones=lexicon.phone_ids[phones],
        log_probs=lexicon.log_probs[variants],
        links=lexicon.links[variants],
        before=lexicon.before[variants],
    )


def warn_of_missing_words(lm: Automaton, lexicon: Lexicon, pronunciations: Pronunciations) -> None:
    missing = np.setdiff1d(np.arange(len(MARKERS), len(lm.words)), pronunciations.words)
    if len(missing):
        likeliest = missing[np.argsort(-lm.unigram_probabilities()[missing], kind="stable")[:_NAMED_WORDS]]
        log.warning(
            "%s: %s of its %s words cannot be recognised, since %s lacks them; the likeliest: %s; "
            "give a lexicon that has them",
            lm.name,
            f"{len(missing):,}",
            f"{len(lm.words) - len(MARKERS):,}",
            lexicon.source,
            ", ".join(lm.words[word] for word in likeliest),
        )


def cached_tree(hmms: HmmSet, pronunciations: Pronunciations) -> Tree:
    """`build_tree`, from the cache if it is there and whole. A cache that cannot be written is no error."""
    if len(pronunciations.words) < _SMALLEST_CACHED:
        return build_tree(hmms, pronunciations)
    path = cache_folder() / "trees" / f"{_key(hmms, pronunciations)}.tree"
    with contextlib.suppress(CsrkitError, KeyError, TypeError, ValueError):
        return _read_tree(path)
    built = build_tree(hmms, pronunciations)
    with contextlib.suppress(CsrkitError, OSError):
        arrays = {name: a.view(np.int32) if a.dtype.names else a for name, a in built._asdict().items()}
        save_arrays(path, arrays, {"checksum": _checksum(arrays)})
        newest = sorted(path.parent.glob("[!.]*.tree"), key=lambda file: -file.stat().st_mtime)
        for stale in newest[_CACHED_TREES:]:
            stale.unlink()
    return built


def _ranges(offsets: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices offsets[i]:offsets[i + 1] of each chosen i, joined, and how many each gave."""
    starts = offsets[chosen].astype(np.int64)
    counts = offsets[chosen + 1] - starts
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum()), counts


def _key(hmms: HmmSet, pronunciations: Pronunciations) -> str:
    """A hash of all that shapes a tree, the code that builds it included."""
    digest = hashlib.sha256()
    for module in (fans, layout, tree):
        digest.update(Path(str(module.__file__)).read_bytes())
    for value in (*vars(hmms).values(), *vars(pronunciations).values()):
        digest.update(_describe(np.asarray(value)))
        digest.update(np.ascontiguousarray(value).data)
    return digest.hexdigest()[:32]


def _describe(array: np.ndarray) -> bytes:
    return f"{array.dtype}{array.shape}".encode()


def _checksum(arrays: Arrays) -> int:
    checksum = 0
    for name in Tree._fields:
        checksum = zlib.crc32(arrays[name].data, zlib.crc32(_describe(arrays[name]), checksum))
    return checksum


def _read_tree(path: Path) -> Tree:
    arrays, header = open_arrays(path)
    # Kernels trust the tree's indices.
    if header["checksum"] != _checksum(arrays):
        raise ValueError("damaged")
    return Tree(**{**arrays, **{name: arrays[name].view(kind) for name, kind in layout.TREE_RECORDS.items()}})
