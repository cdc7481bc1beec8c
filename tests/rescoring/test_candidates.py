import itertools
import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from csrkit.errors import CsrkitError
from csrkit.lm import estimate
from csrkit.lm.automaton import EOS
from csrkit.rescoring.candidates import Revised, best_sentences, read_candidates

LISTS = st.lists(
    st.dictionaries(st.sampled_from("abcde"), st.floats(-3, 0), min_size=1, max_size=3),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module", params=["ktss", "katz", "kneser-ney", "ml", "mggi"])
def model(request):
    rng = random.Random(0)
    text = [rng.choices("abcde", k=rng.randint(1, 6)) for _ in range(30)]
    return estimate(text, 2 if request.param == "mggi" else 3, request.param)


def path_score(model, lists, words):
    paths = [(0.0, model.start)]
    for word in [*map(model.words.index, words), EOS]:
        paths = [(score + logp, target) for score, state in paths for logp, target in model.step(state, word)]
    return 2 * max(paths)[0] + sum(position[word] for position, word in zip(lists, words, strict=True))


@given(LISTS)
def test_searches_against_brute_force(model, lists):
    best = max(path_score(model, lists, words) for words in itertools.product(*lists))
    for search in (None, Revised(keep=100, window=5, commit=1)):
        (choice,) = best_sentences(model, [lists], search, weight=2)
        assert choice.score == pytest.approx(best, rel=1e-5)
        assert path_score(model, lists, choice.words) == pytest.approx(best, rel=1e-5)
    (narrow,) = best_sentences(model, [lists], Revised(keep=2, window=2, commit=1), weight=2)
    assert narrow.score <= path_score(model, lists, narrow.words) + 1e-3 <= best + 2e-3


def test_revised_search_sees_only_its_window_and_the_histories_it_keeps():
    model = estimate(["a x"] * 5 + ["b y"] * 3, 3)
    lists = [{"a": 0.0, "b": 0.0}, {"y": 0.0}]
    searches = (Revised(10, 2, 1), Revised(10, 1, 1), Revised(1, 2, 1))
    assert [best_sentences(model, [lists], search)[0].words[0] for search in searches] == ["b", "a", "a"]


@given(st.binary(max_size=20) | st.text("ab=01.-e \n", max_size=20).map(str.encode))
def test_any_file_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "lists"
    path.write_bytes(content)
    with suppress(CsrkitError):
        assert all(all(sentence) for sentence in read_candidates(path))
