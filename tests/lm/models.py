"""Random texts, and slow, plain ways to ask a model for probabilities."""

import math
import random
from collections import defaultdict

import numpy as np
from hypothesis import strategies as st

from csrkit.lm.automaton import EOS

NGRAM_ESTIMATORS = ["ktss", "katz", "kneser-ney", "ml"]
EXAMPLE = [["a", "b"], ["a", "b"], ["a", "c"]]

orders = st.integers(1, 4)
texts = st.lists(
    st.lists(st.sampled_from(["a", "b", "c", "d", "é", "<unk>"]), min_size=1, max_size=7), max_size=12
).map(lambda sentences: [*sentences, ["a"]])


def zipf_text(seed, sentences=400, words=300):
    """Text with enough rare n-grams for real discounts, in which a word depends on the two before it."""
    draw = random.Random(seed)
    ranks = range(words)
    weights = [1 / (rank + 1) ** 1.5 for rank in ranks]
    text = []
    for _ in range(sentences):
        ids = [0, 0]
        for rank in draw.choices(ranks, weights, k=draw.randint(1, 9)):
            ids.append((rank + draw.choice([0, 7 * ids[-1], 3 * ids[-1] + 5 * ids[-2]])) % words)
        text.append([f"w{index}" for index in ids[2:]])
    return text


def state_sums(model):
    """Σ P(word | state) for every state."""
    words = range(len(model.words))
    return np.array(
        [
            sum(math.exp(logp) for word in words for logp, _ in model.step(state, word))
            for state in range(len(model.arrays.backoff_state))
        ]
    )


def prefix_probability(model, words):
    """P(a sentence begins with these words), summed over paths."""
    mass = {model.start: 1.0}
    for word in words:
        after = defaultdict(float)
        for state, p in mass.items():
            for logp, target in model.step(state, model.words.index(word)):
                after[target] += p * math.exp(logp)
        mass = after
    return sum(mass.values())


def probability(model, history, word):
    """P(word | `<s>` and then the words of the string `history`)."""
    return prefix_probability(model, [*history.split(), word]) / prefix_probability(model, history.split())


def token_logps(model, text):
    """The log probability of each word and `</s>` under an n-gram model."""
    logps = []
    for sentence in text:
        state = model.start
        for word in [*(model.words.index(w) if w in model.words else 0 for w in sentence), EOS]:
            [(logp, state)] = model.step(state, word)
            logps.append(logp)
    return np.array(logps)
