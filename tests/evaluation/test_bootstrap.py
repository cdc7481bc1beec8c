import numpy as np
import pytest

from csrkit.evaluation.bootstrap import compare, interval


def test_the_interval_is_the_normal_one_for_many_utterances():
    random = np.random.default_rng(1)
    words = random.integers(3, 12, 2000)
    errors = random.binomial(words, 0.2)
    rate = errors.sum() / words.sum()
    deviation = np.sqrt(np.sum((errors - rate * words) ** 2)) / words.sum()  # Of a ratio, to first order.
    assert interval(errors, words) == pytest.approx(rate + 1.96 * deviation * np.array([-1, 1]), abs=3e-4)
    assert interval(errors[::-1], words[::-1]) == interval(errors, words)


def test_p_is_that_of_the_sign_test():
    # 60 wins against 40: the binomial test gives 0.057, and 0.046 without its correction for continuity.
    first, second = [1] * 60 + [0] * 140, [0] * 60 + [1] * 40 + [0] * 100
    difference, (low, high), p = compare(first, second, [5] * 200)
    assert difference == pytest.approx(0.02)
    assert low < difference < high
    assert p == pytest.approx(0.052, abs=0.01)


def test_pairing_finds_a_small_steady_gain():
    words, errors = [20] * 100, np.arange(100) % 20
    fewer = errors - (np.arange(100) % 5 == 1)
    assert interval(fewer, words)[1] > interval(errors, words)[0]
    assert compare(errors, fewer, words).p < 0.001


def test_too_little_to_tell():
    assert compare([1, 2], [1, 2], [4, 4]) == (0, (0, 0), 1)
    assert compare([3], [1], [4]).p == 1
    assert compare([], [], []) == (0, (0, 0), 1)
    assert interval([2], [0]) == (2, 2)
