"""csrkit score-wer"""

import json
import logging
from pathlib import Path

import click

from csrkit.errors import CsrkitError

log = logging.getLogger("csrkit")


@click.command("score-wer")
@click.argument("ref", type=click.Path(path_type=Path, readable=False))
@click.argument("hyp", type=click.Path(path_type=Path, readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--speakers", is_flag=True, help="Add a table by speaker.")
@click.option("--alignment", is_flag=True, help="Add each utterance's aligned words.")
@click.option("--ignore-punctuation", is_flag=True, help="Remove punctuation from both sides.")
@click.option("--characters", is_flag=True, help="Count characters instead of words, as for Chinese.")
def command(
    ref: Path,
    hyp: Path,
    as_json: bool,
    speakers: bool,
    alignment: bool,
    ignore_punctuation: bool,
    characters: bool,
) -> None:
    """Count the word errors of HYP against REF.

    Each holds lines of "ID<TAB>words", as decode prints them, or sclite's "words (ID)"; "-" is standard
    input. REF may also be a corpus. Letter case never counts.
    """
    from csrkit.evaluation import read_transcripts, report, score

    references = read_transcripts(ref)
    if not references.texts:
        raise CsrkitError(f'{ref}: holds no references; write "id<TAB>some words" for each utterance')
    hypotheses = read_transcripts(hyp, references.texts)
    problems = references.problems + hypotheses.problems
    for problem in problems:
        log.error("%s", problem)
    result = score(
        references.texts,
        hypotheses.texts,
        references.speakers,
        characters=characters,
        ignore_punctuation=ignore_punctuation,
    )
    if as_json:
        click.echo(json.dumps(report.as_json(result, speakers, alignment), ensure_ascii=False))
    else:
        sections = [report.aligned_words(utterance) for utterance in result.utterances] if alignment else []
        sections += [report.speaker_table(result, characters)] if speakers else []
        click.echo("\n\n".join([*sections, report.summary(result, characters)]))
    if problems:
        raise click.exceptions.Exit(1)
