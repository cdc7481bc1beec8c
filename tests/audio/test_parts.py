"""Files that were joined are read as their parts would be, one after another."""

import io
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from csrkit import CsrkitError
from csrkit.audio import parts as audio_parts
from csrkit.audio.files import read_audio
from csrkit.audio.lengths import claimed_seconds, stored_rate
from tests.audio.test_files import chirp, no_ffmpeg  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_ffmpeg")

FORMS = [("OGG", "OPUS"), ("OGG", "VORBIS"), ("MP3", "MPEG_LAYER_III"), ("FLAC", "PCM_16"), ("WAV", "PCM_16")]
OPENING_TAG, CLOSING_TAG = b"ID3\4\0\0\0\0\1\0" + b"\xff\xfb" * 64, b"TAG" + bytes(125)


def encoded(seconds, rate, channels, form="MP3", subtype=None):
    file = io.BytesIO()
    soundfile.write(file, np.tile(chirp(rate, seconds)[:, None], channels), rate, subtype, format=form)
    return file.getvalue()


def read(folder, content, *span):
    (folder / "sound").write_bytes(content)
    return read_audio(folder / "sound", 16000, *span)


@pytest.mark.parametrize(("form", "subtype"), FORMS)
@pytest.mark.parametrize("second", [(48000, 1), (24000, 2)], ids=["alike", "unlike"])
def test_every_part_is_read_whole_or_by_its_times(tmp_path, form, subtype, second):
    first = encoded(1, 48000, 1, form, subtype)
    parts = [first, encoded(2, *second, form, subtype), first]
    expected = np.concatenate([read(tmp_path, part) for part in parts])
    np.testing.assert_allclose(read(tmp_path, b"".join(parts)), expected, atol=1e-4)
    assert claimed_seconds(tmp_path / "sound") == pytest.approx(4)
    assert stored_rate(tmp_path / "sound") == 48000
    for start, end in [(0.25, 0.5), (0.5, 1.0), (0.5, 3.5), (1.0, 2.0), (2.5, 3.0), (3.25, 4.0)]:
        segment, wanted = read_audio(tmp_path / "sound", 16000, start, end), expected[round(16000 * start) :]
        assert len(segment) == 16000 * (end - start)
        assert np.std(segment - wanted[: len(segment)]) < 0.01
    for span in [(4.5, None), (3, 5)]:
        with pytest.raises(CsrkitError, match=r"ends by 4\.00 s"):
            read_audio(tmp_path / "sound", 16000, *span)


WHOLE = encoded(1, 44100, 1)
BARE = WHOLE[WHOLE.index(WHOLE[:2], WHOLE.index(b"LAME") + 36) :]  # As a stream is, without the Xing frame.


@pytest.mark.parametrize(
    "content",
    [
        2 * (OPENING_TAG + WHOLE + CLOSING_TAG),
        WHOLE + BARE,
        BARE + WHOLE,
        BARE + CLOSING_TAG + OPENING_TAG + BARE,
        WHOLE + bytes(1000) + WHOLE,
        WHOLE[:-300] + WHOLE,
        WHOLE[:-300] + OPENING_TAG + WHOLE,
    ],
)
def test_mp3_parts_with_tags_gaps_or_no_header(tmp_path, content):
    samples = read(tmp_path, content)
    assert len(samples) / 16000 == pytest.approx(2, abs=0.12)
    assert claimed_seconds(tmp_path / "sound") == pytest.approx(len(samples) / 16000, abs=0.001)
    assert np.sum(samples**2) == pytest.approx(2 * np.sum(chirp(16000) ** 2), rel=0.05)


def no_descriptors_left(name):
    raise OSError(24, "Too many open files")


@pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="this system has no files in memory")
@pytest.mark.parametrize("obstacle", ["too long", "refused", "another system"])
def test_a_part_that_cannot_be_copied_is_read_in_place_alike(tmp_path, monkeypatch, obstacle):
    open_before = len(list(Path("/dev/fd").iterdir()))
    copied = read(tmp_path, BARE + WHOLE)
    assert len(list(Path("/dev/fd").iterdir())) <= open_before
    if obstacle == "too long":
        monkeypatch.setattr(audio_parts, "_MOST_COPIED_BYTES", 100)
    elif obstacle == "refused":
        monkeypatch.setattr(os, "memfd_create", no_descriptors_left)
    else:
        monkeypatch.delattr(os, "memfd_create")
    assert audio_parts.part_descriptor(io.BytesIO(WHOLE), audio_parts.Part(0, len(WHOLE))) is None
    np.testing.assert_array_equal(read(tmp_path, BARE + WHOLE), copied)
