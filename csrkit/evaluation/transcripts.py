"""References and hypotheses, in any of the forms that recognisers and corpora keep them in."""

import json
import re
import unicodedata
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from csrkit.corpus import read_corpus, read_lines
from csrkit.corpus.manifest import find_header, unquoted
from csrkit.corpus.paths import is_audio
from csrkit.corpus.sphinx import split_trn
from csrkit.errors import CsrkitError

Parser = Callable[[str], tuple[str, str] | None]  # A line's id and text, or None if it has not that form.

_HEADER = re.compile(r"(utt(erance)?[ _]?)?id\s+(text|words|sentence|transcript(ion)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Transcripts:
    """Texts and, where known, speakers by utterance id; and a message for each line that was left out."""

    texts: dict[str, str] = field(default_factory=dict)
    speakers: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def read_transcripts(path: Path, known_ids: Container[str] = ()) -> Transcripts:
    """Read "id<TAB>words", decode's JSON lines, sclite's trn, Kaldi's text, or the test part of a corpus.

    `known_ids`, those of the other side, help to tell an id from a first word where no tab parts them.
    """
    is_sphinx = path.suffix in (".fileids", ".transcription") and path.with_suffix(".fileids").is_file()
    if path.is_dir() or is_sphinx or is_audio(path) or path.name == "wav.scp":
        return _from_corpus(path)
    lines = [unicodedata.normalize("NFC", line).replace("\ufeff", "") for line in read_lines(path)]
    if (header := find_header(lines)) and ("text" in header.columns or len(header.columns) > 1):
        return _from_corpus(path)
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if numbered and _HEADER.fullmatch(numbered[0][1].strip()):
        del numbered[0]
    parse, form = _parser(path, [line for _, line in numbered], known_ids)
    found = Transcripts()
    for number, line in numbered:
        name, text = parse(line) or ("", "")
        name = " ".join(name.replace("\u200b", "").split())
        if not name:
            found.problems.append(f"{path}:{number}: no id; write {form} like the other lines")
        elif name in found.texts:
            found.problems.append(
                f'{path}:{number}: duplicate id "{name}"; only the first counts, so rename one'
            )
        else:
            found.texts[name] = text
    return found


def _from_corpus(path: Path) -> Transcripts:
    corpus = read_corpus([path], part="test")
    return Transcripts(
        {utterance.id: utterance.text or "" for utterance in corpus.utterances},
        {utterance.id: utterance.speaker for utterance in corpus.utterances if utterance.speaker},
        corpus.problems,
    )


def _parser(path: Path, lines: Sequence[str], known_ids: Container[str]) -> tuple[Parser, str]:
    """The parser for the form that most lines have, and that form's description."""

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in lines) >= len(lines)

    def starts_with_id(line: str) -> bool:
        first, *words = line.split()
        return "\t" in line or not words or first in known_ids or re.search(r"[\d_]", first) is not None

    if most(_from_json):
        return _from_json, '{"id": …, "text": …}'
    if most(lambda line: (entry := split_trn(line)) and "\t" not in entry[1]):
        return split_trn, '"some words (id)"'
    if path.name == "text" or most(starts_with_id):
        return partial(_from_columns, known_ids=known_ids), '"id<TAB>some words"'
    raise CsrkitError(
        f'{path}: its lines have no ids; write "id<TAB>some words" or "some words (id)" on each'
    )


def _from_json(line: str) -> tuple[str, str] | None:
    try:
        entry = json.loads(line) if line.lstrip().startswith("{") else {}
        return (str(entry["id"]), entry["text"]) if isinstance(entry["text"], str) else None
    except (ValueError, KeyError, RecursionError):
        return None


def _from_columns(line: str, known_ids: Container[str]) -> tuple[str, str] | None:
    if "\t" in line:
        name, _, text = line.partition("\t")
        return unquoted(name), unquoted(text)
    if line.strip() in known_ids:  # An id with spaces, whose tab an editor has trimmed.
        return line, ""
    name, *words = line.split()
    return name, " ".join(words)
