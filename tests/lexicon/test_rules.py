import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from csrkit import CsrkitError
from csrkit.lexicon.dictionary import dictionary_lines
from csrkit.lexicon.espeak import espeak_lexicon
from csrkit.lexicon.french import PHONES, french_lexicon
from csrkit.lexicon.spanish import spanish_lexicon

needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs the espeak-ng program")

SPANISH = {
    "guerra": "gera", "pingüino": "pingwino", "Ciudad": "θjudad", "país": "pais", "río": "rio",
    "rey": "rej", "muy": "muj", "y": "i", "yema": "ʝema", "llave": "ʎabe", "honra": "onra", "huevo": "webo",
    "acción": "akθjon", "queso": "keso", "gente": "xente", "guadalquivir": "gwadalkibiɾ",
    "españa": "espaɲa", "chorro": "tʃoro", "éxito": "eksito", "méxico": "mexiko", "xenón": "senon",
    "enviar": "embjaɾ", "ceuta": "θewta", "aire": "ajɾe", "uruguay": "uɾugwaj", "psicología": "sikoloxia",
    "castilla-león": "kastiʎaleon", "cd": "θede", "lleidà": "ʎejda",
}  # fmt: skip


def said(lexicon):
    found = {}
    for line in dictionary_lines(lexicon):
        word, *fields = line.split()
        found.setdefault(word, []).append("".join(fields))
    return found


def test_spanish_by_the_textbook():
    lexicon = spanish_lexicon([*SPANISH, "1492", "<unk>", "москва", "-"])
    assert said(lexicon) == {word.lower(): [phones] for word, phones in SPANISH.items()}


@given(st.text(max_size=12) | st.text("abcghilmnqrsuxyüíç'-", max_size=8))
def test_spanish_keeps_to_its_phones(word):
    assert set(spanish_lexicon([word]).phones) <= {*"aeioujwpbtdkgfθsxʝʎmnɲlɾr", "tʃ"}


@needs_espeak
def test_spanish_agrees_with_espeak():
    words = [word.lower() for word in SPANISH if word not in ("y", "cd", "lleidà")]
    allophones = str.maketrans("βðɣɡɛɔŋɪʊ", "bdggeonjw")
    theirs = said(espeak_lexicon(words, "es"))
    differing = [
        w for w, (ours,) in said(spanish_lexicon(words)).items() if ours != theirs[w][0].translate(allophones)
    ]
    assert len(differing) <= 2, differing


@needs_espeak
def test_french_liaison_elision_and_schwa():
    expected = {
        "l'": ["l[before-link]"],
        "qu'": ["k[before-link]"],
        "le": ["lə", "l[before-other]"],
        "les": ["le[before-other]", "lez[before-link]"],
        "et": ["[links]e"],
        "y": ["[links]i"],
        "homme": ["[links]ɔm"],
        "huile": ["[links]ɥil"],
        "oiseau": ["[links]wazo"],
        "hibou": ["ibu"],
        "onze": ["ɔ̃z"],
        "six": ["sis", "siz[before-link]", "si[before-other]"],
        "grand": ["gʁɑ̃", "gʁɑ̃t[before-link]"],
        "petit": ["pəti", "pətit[before-link]", "pti", "ptit[before-link]"],
        "table": ["tabl", "tablə[before-other]"],
        "vendredi": ["vɑ̃dʁədi"],
        "parking": ["pakiŋ"],
    }
    lexicon = french_lexicon([*expected, "москва"])
    assert said(lexicon) == expected
    assert set(lexicon.phones) <= PHONES


@needs_espeak
def test_odd_words_do_not_shift_the_others():
    odd = ["a.b!c", "[[x]]", "-", "'", "\x01", "…", "1,5", "b" * 99, "²", "m。m", "ー", "%", "9" * 90, "́"]
    plain = ["aal", "haus", "zug", "über"]
    together = said(espeak_lexicon(odd + plain, "de"))
    assert {word: together[word] for word in plain} == said(espeak_lexicon(plain, "de"))
    assert together["haus"] == ["haʊs"]


@needs_espeak
@pytest.mark.parametrize("voice", ["", "--help", "qqqq"])
def test_an_unknown_voice(voice):
    with pytest.raises(CsrkitError, match="espeak-ng --voices"):
        espeak_lexicon(["a"], voice)


def test_without_espeak(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(CsrkitError, match="apt install espeak-ng"):
        french_lexicon(["eau"])
