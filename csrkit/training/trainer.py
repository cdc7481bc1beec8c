"""A training run: from a corpus through the stages to a model, resuming where it stopped."""

import hashlib
import re
import shutil
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from csrkit import __version__
from csrkit.acoustic.acoustics import Acoustics
from csrkit.acoustic.hmm import SPECIAL_PHONES
from csrkit.config import Config
from csrkit.corpus import Utterance, read_corpus, split_words
from csrkit.corpus.words import strip_punctuation
from csrkit.errors import CsrkitError
from csrkit.frontend import Frontend
from csrkit.lexicon import Lexicon, letter_lexicon, read_lexicon
from csrkit.lm import Automaton, estimate, load_lm
from csrkit.model import DESCRIPTION, Model, check_destination
from csrkit.parallel import Workers, workers
from csrkit.progress import duration, log, progress
from csrkit.training.alignments import AlignedCorpus, TooLittleSpeech
from csrkit.training.gaussian_stages import GaussianStage
from csrkit.training.losses import report_losses, report_unknown_words
from csrkit.training.network.descent import Diverged
from csrkit.training.network.stage import train_network
from csrkit.training.pronunciations import weigh_pronunciations
from csrkit.training.settings import STAGES, TrainingSettings
from csrkit.training.shards import Shard, plan_shards, write_shard
from csrkit.vocabulary import pronounce, warn_of_missing_words

_WORK_ENTRY = re.compile(rf"(features|{'|'.join(STAGES)})-[0-9a-f]{{10}}")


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
        acoustics, aligned = _run_stages(features, frontend, pronunciations.phones, config, as_model)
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


def _fingerprint(*parts: object) -> str:
    """Names a result by all that it was made from, so that a changed run never resumes a stale one."""
    return hashlib.sha256(repr((__version__, parts)).encode()).hexdigest()[:10]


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
    folder = work / f"features-{_fingerprint(sources, frontend.settings, pronunciations, silence)}"
    began, resumed = _Stopwatch(), folder.exists()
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


def _run_stages(
    corpus: AlignedCorpus,
    frontend: Frontend,
    phones: tuple[str, ...],
    config: Config,
    as_model: Callable[[Acoustics], Model],
) -> tuple[Acoustics, AlignedCorpus]:
    """Each stage's folder is a whole model beside its alignments; its description is written last."""
    work, origin = corpus.folder.parent, corpus.folder.name
    acoustics = None
    for name in config.training.stages:
        stage = GaussianStage(name, corpus, frontend, phones, config.training)
        folder = work / f"{name}-{_fingerprint(origin, _what_shapes(stage, config))}"
        staged = replace(corpus, folder=folder / "alignments")
        if (folder / "model" / DESCRIPTION).exists():
            log.info("%s: already trained", name)
        else:
            began = _Stopwatch()
            shutil.rmtree(staged.folder, ignore_errors=True)
            if acoustics is not None:
                shutil.copytree(corpus.folder, staged.folder)
            try:
                as_model(_run_stage(replace(stage, corpus=staged), acoustics, config)).save(folder / "model")
            except TooLittleSpeech as reason:
                log.warning("skipping the %s stage: %s", name, reason)
                continue
            except Diverged as reason:
                shutil.rmtree(folder)
                raise CsrkitError(
                    f"{reason}; lower network.learning_rate and run the command again. "
                    f"The last good stage is a usable model: {work / origin / 'model'}"
                ) from reason
            began.report(name)
        # Read back, so that a resumed run and an unbroken one go on from the very same numbers.
        acoustics, corpus, origin = Model.load(folder / "model").acoustics, staged, folder.name
    assert acoustics is not None  # The monophones are never skipped.
    return acoustics, corpus


def _run_stage(stage: GaussianStage, previous: Acoustics | None, config: Config) -> Acoustics:
    if previous is None:
        return stage.monophones()
    if stage.name == "network":
        return train_network(stage.corpus, previous, config.network)
    return {"triphones": stage.triphones, "lda-mllt": stage.lda_mllt, "sat": stage.sat}[stage.name](previous)


def _what_shapes(stage: GaussianStage, config: Config) -> tuple[object, ...]:
    """The settings that a stage's result depends on. Adding later stages leaves it valid."""
    shared = replace(config.training, stages=STAGES, lm_order=1, lm_smoothing="ktss")
    own = {"monophones": stage.ends_with_monophones, "network": config.network}
    return shared, own.get(stage.name)


def _clear(work: Path) -> None:
    """Remove what training put in the folder, and the folder if nothing else is there."""
    for entry in work.iterdir():
        if _WORK_ENTRY.fullmatch(entry.name):
            shutil.rmtree(entry, ignore_errors=True)
    with suppress(OSError):
        work.rmdir()


class _Stopwatch:
    def __init__(self) -> None:
        self.wall, self.cpu = time.monotonic(), time.process_time()

    def report(self, name: str) -> None:
        wall, cpu = time.monotonic() - self.wall, time.process_time() - self.cpu
        log.info("%s: finished in %.0f s, %.0f CPU-seconds", name, wall, cpu)
