import json

import pytest
from click.testing import CliRunner
from praatio.textgrid import openTextgrid

from csrkit.cli import main
from tests.search.tones import record, tone_model


@pytest.fixture(scope="module")
def align(tmp_path_factory):
    model = tmp_path_factory.mktemp("model")
    tone_model().save(model)
    return lambda *words: CliRunner().invoke(main, ["align", "--model", str(model), *map(str, words)])


@pytest.fixture
def corpus(tmp_path):
    folder = tmp_path / "corpus"
    folder.mkdir()
    for name, spoken, written in (("one", "ab cd", "Ab,\ncd."), ("two", "cab ad", "cab ad")):
        record(folder / f"{name}.wav", spoken)
        (folder / f"{name}.txt").write_text(written)
    return folder


def test_json_has_the_form_of_decode(align, corpus):
    result = align(corpus / "one.wav")
    line = json.loads(result.stdout)
    assert (result.exit_code, line["id"], line["text"]) == (0, "one", "Ab, cd.")
    assert line["words"][1].keys() == {"word", "start", "end", "phones", "fits"}
    assert line["words"][1]["start"] == pytest.approx(0.64, abs=0.025)


def test_a_textgrid_for_each_recording(align, corpus, tmp_path):
    assert align(corpus, "--format", "textgrid").exit_code == 2
    assert align(corpus, "--format", "textgrid", "--out", tmp_path / "grids", "--jobs", 2).exit_code == 0
    grid = openTextgrid(str(tmp_path / "grids/two.TextGrid"), includeEmptyIntervals=False)
    assert [entry.label for entry in grid.getTier("phones").entries] == list("cabad")


def test_a_wrong_text_is_reported_and_the_rest_is_done(align, corpus):
    (corpus / "one.txt").write_text("dada bcbc dbdb")
    result = align(corpus, "--format", "ctm")
    assert result.exit_code == 1
    assert "one.wav: the text does not match the recording" in result.stderr
    assert [line.split()[4] for line in result.stdout.splitlines()] == ["cab", "ad"]


def test_text_names_the_words_of_one_recording(align, corpus, tmp_path):
    (tmp_path / "script").write_text("AB CD")
    assert json.loads(align(corpus / "one.wav", "--text", tmp_path / "script").stdout)["text"] == "AB CD"
    assert align(corpus, "--text", tmp_path / "script").exit_code == 2


@pytest.mark.parametrize(
    "subtitles",
    [
        "1\r\n0:00:09,000 --> 0:00:10,000\r\n{\\an8}<i>ab</i>\r\n\r\n2\r\n0:00:11,000 --> 0:00:12,000\r\ncd",
        "1\n0:00:09,000 --> 0:00:10,000\nab\n2\n0:00:11,000 --> 0:00:12,000\ncd\n",
        "WEBVTT\n\nNOTE by me\n\nintro\n00:09.000 --> 00:10.000 line:0\n<v Ann>ab&nbsp;\nc<00:09.500>d\n",
    ],
    ids=["srt", "no blank lines", "vtt"],
)
def test_subtitles_give_only_their_words(align, corpus, tmp_path, subtitles):
    (tmp_path / "old").write_bytes(subtitles.encode())
    assert json.loads(align(corpus / "one.wav", "--text", tmp_path / "old").stdout)["text"] == "ab cd"


def test_usual_slips_are_pointed_out(align, corpus, tmp_path):
    assert "add --format textgrid" in align(corpus / "one.wav", "--out", tmp_path / "a.TextGrid").stderr
    assert "--text" in align(corpus / "one.wav", corpus / "one.txt").stderr
    (corpus / "one.txt").write_text(r"{\rtf1\ansi ab cd}")
    assert "one.txt: an RTF or PDF document" in align(corpus / "one.wav").stderr


def test_the_text_is_never_written_over(align, corpus):
    assert align(corpus / "two.wav", "--out", corpus / "two.txt").exit_code == 2
    assert (corpus / "two.txt").read_text() == "cab ad"


def test_a_plot_shows_the_words(align, corpus, tmp_path):
    pytest.importorskip("matplotlib")
    (corpus / "one.txt").write_text("$ab$ cd")
    assert align(corpus / "one.wav", "--plot", tmp_path / "one.svg").exit_code == 0
    assert "<!-- $ab$ -->" in (tmp_path / "one.svg").read_text()
    assert align(corpus, "--plot", tmp_path / "one.svg").exit_code == 2


def test_a_plot_without_matplotlib_names_the_extra(align, corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("csrkit.cli.align.find_spec", lambda name: None)
    result = align(corpus / "one.wav", "--plot", tmp_path / "one.png")
    assert (result.exit_code, "pip install matplotlib" in result.stderr) == (1, True)
