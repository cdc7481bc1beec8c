"""csrkit decode"""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from csrkit.cli.options import PATH, config_option, jobs_option, set_option
from csrkit.cli.outputs import check_outputs, writing
from csrkit.errors import CsrkitError
from csrkit.transcript import Transcript

log = logging.getLogger("csrkit")


def _text_line(name: str, transcript: Transcript) -> str:
    return f"{name}\t{transcript.text}"


def _json_line(name: str, transcript: Transcript) -> str:
    return json.dumps({"id": name, **transcript.as_json()}, ensure_ascii=False)


_FORMATS = {"text": _text_line, "json": _json_line}


@click.command("decode")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option("--model", type=PATH, metavar="MODEL", help="A model's folder. [default: the English model]")
@click.option("--lm", type=PATH, metavar="FILE", help="A language model to use instead of the model's.")
@click.option("--lexicon", type=PATH, metavar="FILE", help="A dictionary to use instead of the model's.")
@click.option("--format", "form", type=click.Choice(list(_FORMATS)), default="text", show_default=True)
@click.option("--out", type=PATH, metavar="FILE", help="Write here instead of to standard output.")
@jobs_option
@config_option
@set_option
@click.option("--beam", type=float, metavar="X", help="Short for --set search.beam=X.")
@click.option("--lm-weight", type=float, metavar="X", help="Short for --set search.lm_weight=X.")
@click.option("--stats", type=PATH, metavar="FILE", help="Write times and the search's effort as JSON.")
def command(
    inputs: tuple[Path, ...],
    model: Path | None,
    lm: Path | None,
    lexicon: Path | None,
    form: str,
    out: Path | None,
    jobs: int | None,
    configs: tuple[str, ...],
    assignments: tuple[str, ...],
    beam: float | None,
    lm_weight: float | None,
    stats: Path | None,
) -> None:
    """Recognise the speech in audio files, folders and manifests.

    Prints "ID<TAB>words" for each utterance, in input order; the json format adds each word's times.
    The presets "fast" and "accurate" trade errors against time.
    """
    from csrkit.corpus import read_corpus
    from csrkit.parallel import workers
    from csrkit.pipeline import Pipeline
    from csrkit.progress import progress

    shorthands = {"beam": beam, "lm_weight": lm_weight}
    assignments += tuple(f"search.{key}={value}" for key, value in shorthands.items() if value is not None)
    corpus = read_corpus(inputs, transcripts=False)
    read = [*inputs, *filter(None, (lm, lexicon)), *(utterance.audio for utterance in corpus.utterances)]
    check_outputs([path for path in (out, stats) if path is not None], read)
    failed = bool(corpus.problems)
    for problem in corpus.problems:
        log.error("%s", problem)

    with ExitStack() as stack:
        # Opened first, so that a place that cannot be written shows before the work and not after it.
        lines = sys.stdout if out is None else stack.enter_context(writing(out))
        report = None if stats is None else stack.enter_context(writing(stats))
        pool = stack.enter_context(workers(jobs))
        with _without_scipy():
            pipeline = Pipeline.load(model, lm, lexicon, configs, assignments)
        results = pipeline.transcribe_all(corpus.utterances, pool)
        # On a terminal the lines are the progress, and a bar would garble them.
        watched = len(corpus.utterances) > 1 and not lines.isatty()
        advance = stack.enter_context(progress("Decoding", len(corpus.utterances))) if watched else None
        for utterance, result in zip(corpus.utterances, results, strict=True):
            if isinstance(result, CsrkitError):
                log.error("%s", result)
                failed = True
            else:
                lines.write(_FORMATS[form](utterance.id, result) + "\n")
                lines.flush()
            if advance is not None:
                advance(1)
        if report is not None:
            report.write(json.dumps(pipeline.statistics.summary(), indent=2) + "\n")
    if failed:
        raise click.exceptions.Exit(1)


@contextmanager
def _without_scipy() -> Iterator[None]:
    """Numba's first kernel imports scipy's BLAS where it can, which is slow, and which no kernel uses."""
    name = "scipy.linalg"
    sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules[name] is None:
            del sys.modules[name]
