"""A training run: from a corpus through the stages to a model, resuming where it stopped."""

import hashlib
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from csrkit.acoustic.hmm import SPECIAL_PHONES
from csrkit.config import Config
from csrkit.corpus import Utterance, read_corpus, split_words
from csrkit.corpus.words import strip_punctuation
from csrkit.errors import CsrkitError
from csrkit.frontend import Frontend
from csrkit.lexicon import Lexicon, letter_lexicon, read_lexicon
from csrkit.lm import Automaton, estimate, load_lm
from csrkit.model import Model, check_destination
from csrkit.parallel import Workers, workers
from csrkit.progress import duration, log, progress
from csrkit.training.alignments import AlignedCorpus
from csrkit.training.genders import sort_by_gender
from csrkit.training.losses import report_losses, report_unknown_words
from csrkit.training.pronunciations import weigh_pronunciations
from csrkit.training.settings import STAGES, TrainingSettings
from csrkit.training.shards import Shard, plan_shards, write_shard
from csrkit.training.stages import Stopwatch, fingerprint, run_stages
from csrkit.vocabulary import pronounce, warn_of_missing_words

_WORK_ENTRY = re.compile(rf"(features|genders|{'|'.join(STAGES)})-[0-9a-f]{{10}}")


def train(
    corpus: Sequence[Path],
    out: Path,
    config: Config,
    *,
    lexicon: Path | None = None,
    lm: Path | None = None,
    work: Path | None = None,
    jobs: int | None = None,
) -> int:
    """Train a model and write it to `out`. Returns how many utterances could not be used."""
    check_destination(out)
    found = read_corpus(corpus)
    for problem in found.problems:
        log.error("%s", problem)
    if config.training.genders:
        sort_by_gender(found.utterances, corpus[0])  # To refuse before any audio is read.
    utterances, pronunciations, automaton = _language(found.utterances, lexicon, lm, config.training)
    as_model = partial(Model, config, lexicon=pronunciations, lm=automaton, spells=lexicon is None)
    folder = work or out.resolve().with_name(f"{out.resolve().name}.work")
    frontend = Frontend.design(config.frontend)
    with workers(jobs) as pool:
        silence = config.training.silence_probability
        shards = _prepare(utterances, frontend, pronunciations, silence, folder, pool)
        failures = len(found.problems) + sum(len(shard.problems) for shard in shards)
        usable = [shard for shard in shards if len(shard.lengths)]
        if not usable:
            raise CsrkitError(f"{corpus[0]}: none of its utterances can be used; see the errors above")
        features = AlignedCorpus(usable, usable[0].path.parent, pool)
        seconds = features.lengths.sum() * frontend.step_seconds
        log.info("training on %d utterances, %s of audio", len(features.lengths), duration(seconds))
        kept = {name for shard in usable for name in shard.ids}
        heard = [utterance for utterance in utterances if utterance.id in kept]
        genders = sort_by_gender(heard, corpus[0]) if config.training.genders else {}
        acoustics, aligned = run_stages(features, frontend, pronunciations.phones, config, genders, as_model)
        report_losses(aligned, pronunciations.phones, frontend.step_seconds)
        transcripts = {utterance.id: split_words(utterance.text or "") for utterance in utterances}
        weighed = weigh_pronunciations(pronunciations, aligned, transcripts)
    as_model(acoustics, lexicon=weighed).save(out)
    if work is None:
        _clear(folder)
    log.info("wrote %s", out)
    return failures


def _language(
    utterances: Sequence[Utterance], lexicon: Path | None, lm: Path | None, settings: TrainingSettings
) -> tuple[list[Utterance], Lexicon, Automaton]:
    """The utterances with their words as spoken, the pronunciations in the model's phones, and the LM."""
    given = None if lexicon is None else read_lexicon(lexicon)
    sentences = [_spoken_words(utterance.text or "", given) for utterance in utterances]
    words = Counter(word for sentence in sentences for word in sentence)
    if not words:
        raise CsrkitError("every transcript is empty; training needs the words that were said")
    pronunciations = letter_lexicon(sorted(words)) if given is None else given
    report_unknown_words(words, pronunciations, lexicon)
    phones = (*SPECIAL_PHONES, *pronunciations.phones)
    automaton = load_lm(lm) if lm else estimate(sentences, settings.lm_order, settings.lm_smoothing)
    if given is None and lm is not None:
        pronunciations = letter_lexicon([*sorted(words), *automaton.words])
    pronunciations = pronunciations.with_phones(phones, drop_unknown=True)
    if lm is not None:
        automaton.check()
        warn_of_missing_words(automaton, pronunciations, pronounce(automaton, pronunciations))
    spoken = [replace(u, text=" ".join(words)) for u, words in zip(utterances, sentences, strict=True)]
    return spoken, pronunciations, automaton


def _spoken_words(text: str, lexicon: Lexicon | None) -> list[str]:
    """Punctuation is not spoken, but the lexicon may spell a word with it, as in "a.m."."""
    known = () if lexicon is None else lexicon
    parts = ([word] if word in known else strip_punctuation(word).split() for word in split_words(text))
    return [word for part in parts for word in part]


def _prepare(
    utterances: Sequence[Utterance],
    frontend: Frontend,
    lexicon: Lexicon,
    silence: float,
    work: Path,
    pool: Workers,
) -> list[Shard]:
    plans = plan_shards(utterances)
    entries = (lexicon.first_variant, lexicon.first_phone, lexicon.phone_ids)
    pronunciations = lexicon.words, lexicon.phones, hashlib.sha256(np.concatenate(entries).data).hexdigest()
    sources = [(replace(u, audio=u.audio.resolve()), _stamp(u.audio)) for plan in plans for u in plan]
    folder = work / f"features-{fingerprint(sources, frontend.settings, pronunciations, silence)}"
    began, resumed = Stopwatch(), folder.exists()
    shards = []
    with progress("features", len(utterances)) as advance:
        prepared = pool.map(partial(_shard, folder, frontend, lexicon, silence), enumerate(plans))
        for plan, shard in zip(plans, prepared, strict=True):
            for problem in shard.problems:
                log.error("%s", problem)
            shards.append(shard)
            advance(len(plan))
    if not resumed:
        began.report("features")
    return shards


def _shard(
    folder: Path, frontend: Frontend, lexicon: Lexicon, silence: float, plan: tuple[int, list[Utterance]]
) -> Shard:
    path = folder / f"{plan[0]:05d}.shard"
    if not path.exists():
        write_shard(path, plan[1], frontend, lexicon, silence)
    return Shard.open(path)


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _clear(work: Path) -> None:
    """Remove what training put in the folder, and the folder if nothing else is there."""
    for entry in work.iterdir():
        if _WORK_ENTRY.fullmatch(entry.name):
            shutil.rmtree(entry, ignore_errors=True)
    with suppress(OSError):
        work.rmdir()
