"""The pronunciations of an LM's words, as the tree wants them."""

import logging
from collections.abc import Mapping

import numpy as np

from csrkit.errors import CsrkitError
from csrkit.lexicon import Lexicon
from csrkit.lexicon.alphabet import Alphabet
from csrkit.lm.automaton import MARKERS, Automaton
from csrkit.search.tree import Pronunciations

log = logging.getLogger("csrkit")

_NAMED_WORDS = 8


def pronounce(lm: Automaton, lexicon: Lexicon, joins: Mapping[str, int] | None = None) -> Pronunciations:
    """Return the lexicon's variants of each word of the LM. `joins` marks those that are parts of words."""
    entries = np.append([-1] * len(MARKERS), lexicon.places(lm.words[len(MARKERS) :]))
    known = np.flatnonzero(entries >= 0)
    if not len(known):
        raise CsrkitError(
            f"{lm.name}: none of its words is in {lexicon.source}, so nothing could be recognised; "
            "give a lexicon of those words"
        )
    variants, variant_counts = _ranges(lexicon.first_variant, entries[known])
    phones, lengths = _ranges(lexicon.first_phone, variants)
    marks = np.zeros(len(lexicon), np.int8)
    for word, mark in (joins or {}).items():
        marks[lexicon.place(word)] = mark
    return Pronunciations(
        word_count=len(entries),
        words=np.repeat(known, variant_counts),
        first_phone=np.append(0, np.cumsum(lengths)),
        phones=lexicon.phone_ids[phones],
        log_probs=lexicon.log_probs[variants],
        links=lexicon.links[variants],
        before=lexicon.before[variants],
        joins=np.repeat(marks[entries[known]], variant_counts),
    )


def warn_of_missing_words(lm: Automaton, lexicon: Lexicon, pronunciations: Pronunciations) -> None:
    missing = np.setdiff1d(np.arange(len(MARKERS), len(lm.words)), pronunciations.words)
    if len(missing):
        what = f"cannot be recognised, since {lexicon.source} lacks them"
        _warn(lm, missing, what, "give a lexicon that has them")


def warn_of_unspelled_words(lm: Automaton, lexicon: Lexicon, alphabet: Alphabet) -> None:
    """Count and name the words that an alphabet cannot spell, and those that it spells only nearly."""
    numbered = list(enumerate(lm.words))[len(MARKERS) :]
    missing = [number for number, word in numbered if word not in lexicon]
    if len(missing) == len(numbered):
        raise CsrkitError(
            f"{lm.name}: the alphabet can spell none of its words, so nothing could be recognised; give an "
            "LM of the network's language"
        )
    nearly = [
        n for n, word in numbered if not word.isascii() and word in lexicon and alphabet.lacks_a_letter(word)
    ]
    if missing:
        cure = "write them with its letters, in the LM or in a lexicon"
        _warn(lm, np.array(missing), "cannot be recognised, since the alphabet cannot spell them", cure)
    if nearly:
        cure = "check that the LM is of the network's language"
        _warn(lm, np.array(nearly), "have letters that the alphabet cannot spell, and get plainer ones", cure)


def warn_of_another_language(lm: Automaton, alphabet: Alphabet) -> None:
    """Warn if a network has letters beyond ASCII, and the LM that it gets by default has none."""
    foreign = sorted({sign for sign in "".join(alphabet.phones) if sign.isalpha() and not sign.isascii()})
    if foreign and all(map(str.isascii, lm.words)):
        log.warning(
            "%s: has no word with the network's letters %s; for another language, give its LM with --lm",
            lm.name,
            " ".join(foreign[:_NAMED_WORDS]),
        )


def _warn(lm: Automaton, words: np.ndarray, what: str, cure: str) -> None:
    likeliest = words[np.argsort(-lm.unigram_probabilities()[words], kind="stable")[:_NAMED_WORDS]]
    counts = f"{len(words):,} of its {len(lm.words) - len(MARKERS):,} words"
    names = ", ".join(lm.words[word] for word in likeliest)
    log.warning("%s: %s %s; the likeliest: %s; %s", lm.name, counts, what, names, cure)


def _ranges(offsets: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices offsets[i]:offsets[i + 1] of each chosen i, joined, and how many each gave."""
    starts = offsets[chosen].astype(np.int64)
    counts = offsets[chosen + 1] - starts
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum()), counts
