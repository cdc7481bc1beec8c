"""From samples to words: front end, scorer and search, in one pass or, with adaptation, two."""

import copy
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from csrkit.acoustic.acoustics import Acoustics
from csrkit.acoustic.gaussians import Gaussians
from csrkit.acoustic.scorer import Scorer
from csrkit.config import apply_settings
from csrkit.corpus import Utterance, read_audio
from csrkit.errors import CsrkitError, SettingError
from csrkit.frontend import is_silent
from csrkit.lexicon import Lexicon, letter_lexicon, read_lexicon
from csrkit.lm import Automaton, load_lm
from csrkit.model import Model
from csrkit.parallel import Workers
from csrkit.progress import progress
from csrkit.search.compiling import announcing_compilation
from csrkit.search.decoder import Decoder, Result
from csrkit.search.layout import Tree
from csrkit.search.placement import placed_tree
from csrkit.search.settings import SearchSettings
from csrkit.statistics import Statistics
from csrkit.transcript import Transcript, Word
from csrkit.vocabulary import cached_tree, pronounce, warn_of_missing_words

AnyPath = str | PathLike[str]
Transform = Callable[[np.ndarray], np.ndarray]
Block = tuple[np.ndarray, np.ndarray | None]  # The scorer's scores, and the phoneme look-ahead's.

# The first pass only has to find most of the phones.
_FIRST_PASS_NARROWING = 0.75
# A speaker's transform is estimated from at most this much audio, which bounds time and memory.
_ADAPTATION_SECONDS = 240
_ADAPTATION_PIECE_SECONDS = 40


class Pipeline:
    """One model and one tree, for any number of threads."""

    def __init__(
        self, acoustics: Acoustics, lexicon: Lexicon, lm: Automaton, settings: SearchSettings
    ) -> None:
        """`lexicon` is numbered by the model's phones."""
        lm.check()
        self._trained, self.lm = acoustics, lm
        self.pronunciations = pronounce(lm, lexicon)
        self._trees: dict[tuple[str, int], Tree] = {}
        self._configure(settings)
        with announcing_compilation():
            decoder = Decoder(acoustics.hmms, self._tree, lm, room=1)
            decoder.begin(settings)
            decoder.step(np.zeros((1, acoustics.hmms.output_count), np.float32))
            decoder.end()

    @classmethod
    def load(
        cls,
        model: AnyPath | None = None,
        lm: AnyPath | None = None,
        lexicon: AnyPath | None = None,
        configs: Sequence[str] = (),
        assignments: Sequence[str] = (),
    ) -> "Pipeline":
        stored = Model.load(model)
        settings = apply_settings(stored.config, configs, assignments).search
        # A config may hold the other tables, for training. An assignment to them can only be a mistake.
        assigned = apply_settings(stored.config, (), assignments) if assignments else stored.config
        if replace(assigned, search=stored.config.search) != stored.config:
            raise SettingError("only search.* settings can be changed in decoding; for others, train again")
        automaton = stored.lm if lm is None else load_lm(Path(lm))
        phones = stored.acoustics.hmms.phones
        if lexicon is not None:
            words = read_lexicon(Path(lexicon)).with_phones(phones)
        elif stored.spells and lm is not None:
            words = letter_lexicon(automaton.words).with_phones(phones, drop_unknown=True)
        else:
            words = stored.lexicon
        pipeline = cls(stored.acoustics, words, automaton, settings)
        if lm is not None or lexicon is not None:  # Training has already named what a model's own lacks.
            warn_of_missing_words(automaton, words, pipeline.pronunciations)
        return pipeline

    def with_settings(self, settings: SearchSettings) -> "Pipeline":
        """A pipeline that shares the model and its trees, with its own statistics and look-ahead cache."""
        other = copy.copy(self)
        other._configure(settings)
        return other

    def _configure(self, settings: SearchSettings) -> None:
        self.settings, self.statistics, self._local = settings, Statistics(), threading.local()
        self.acoustics = acoustics = self._trained
        if settings.emission != "auto" and isinstance(acoustics.scorer, Gaussians):
            self.acoustics = replace(acoustics, scorer=replace(acoustics.scorer, emission=settings.emission))
        key = settings.placement, settings.placement_phone
        if key not in self._trees:
            self._trees[key] = (
                cached_tree(acoustics.hmms, self.pronunciations)
                if settings.placement == "lookahead"
                else placed_tree(acoustics.hmms, self.pronunciations, self.lm.unigram_probabilities(), *key)
            )
        self._tree = self._trees[key]

    @property
    def frame_seconds(self) -> float:
        """The step between two frames of scores."""
        return self.acoustics.scorer.stride * self.acoustics.frontend.step_seconds

    def score(self, features: np.ndarray) -> list[Block]:
        """All scores of one pass, to be searched more than once."""
        with self.statistics.timing("scoring"):
            return list(_score_blocks(features, *self._scorers(None)))

    def search(self, samples: np.ndarray, keep_word_ends: bool = False) -> Result:
        """The search's own result for a short recording by itself."""
        features = self.features(samples)
        transform = self._adapt([features]) if self.acoustics.unadapted_scorer is not None else None
        features = features if transform is None else transform(features)
        return self.search_scores(_score_blocks(features, *self._scorers(transform)), keep_word_ends)

    def _scorers(self, transform: Transform | None) -> tuple[Scorer, Scorer | None]:
        acoustics = self.acoustics
        if transform is None and acoustics.unadapted_scorer is not None:
            return acoustics.unadapted_scorer, None
        return acoustics.scorer, acoustics.phone_scorer

    def read(self, utterance: Utterance) -> np.ndarray:
        with self.statistics.timing("audio"):
            rate = self.acoustics.frontend.sample_rate
            return read_audio(utterance.audio, rate, utterance.start, utterance.end)

    def transcribe(self, samples: np.ndarray) -> Transcript:
        """A recording by itself: a two-pass model adapts to it alone."""
        features = self.features(samples)
        two_passes = self.acoustics.unadapted_scorer is not None
        return self._final_pass(len(samples), features, self._adapt([features]) if two_passes else None)

    def transcribe_all(
        self, utterances: Sequence[Utterance], workers: Workers
    ) -> Iterator[Transcript | CsrkitError]:
        """A transcript or an error for each utterance, in order. Speakers are adapted to where known."""
        transforms = self._speaker_transforms(utterances, workers)

        def attempt(utterance: Utterance) -> Transcript | CsrkitError:
            try:
                samples = self.read(utterance)
                if utterance.speaker not in transforms:
                    return self.transcribe(samples)
                return self._final_pass(len(samples), self.features(samples), transforms[utterance.speaker])
            except CsrkitError as error:
                return error
            except MemoryError:
                return CsrkitError(f"{utterance.audio}: ran out of memory; cut the recording into parts")

        return workers.map(attempt, utterances)

    def _speaker_transforms(
        self, utterances: Sequence[Utterance], workers: Workers
    ) -> dict[str | None, Transform | None]:
        if self.acoustics.unadapted_scorer is None:
            return {}
        speakers: dict[str | None, list[Utterance]] = {}
        for utterance in utterances:
            speakers.setdefault(utterance.speaker, []).append(utterance)
        speakers = {name: own for name, own in speakers.items() if name is not None and len(own) > 1}
        transforms = {}
        with progress("Adapting to speakers", len(speakers)) as advance:
            estimates = workers.map(lambda own: self._adapt(self._readable_features(own)), speakers.values())
            for name, transform in zip(speakers, estimates, strict=True):
                transforms[name] = transform
                advance(1)
        return transforms

    def _readable_features(self, utterances: Iterable[Utterance]) -> Iterator[np.ndarray]:
        for utterance in utterances:
            try:
                yield self.features(self.read(utterance))
            except (CsrkitError, MemoryError):
                continue  # The final pass reports it.

    def features(self, samples: np.ndarray) -> np.ndarray:
        """No frames at all for a silent recording."""
        with self.statistics.timing("frontend"):
            spectrum = self.acoustics.frontend.spectrum(samples)
            if is_silent(spectrum):
                return np.zeros((0, self.acoustics.scorer.input_size), np.float32)
            return self.acoustics.features(spectrum)

    def _adapt(self, recordings: Iterable[np.ndarray]) -> Transform | None:
        """One speaker's transform, from what a narrow first pass hears in the features of `recordings`."""
        from csrkit.alignment.adaptation import adapt

        scorer, settings, spoken = self.acoustics.unadapted_scorer, self.settings, self.pronunciations
        assert scorer is not None
        narrow = replace(settings, beam_scale=_FIRST_PASS_NARROWING * settings.beam_scale)
        step = self.acoustics.frontend.step_seconds
        size = round(_ADAPTATION_PIECE_SECONDS / step)
        pieces = (whole[at : at + size] for whole in recordings for at in range(0, len(whole), size))
        heard, frames = [], 0
        for features in pieces:
            variants = [span.pronunciation for span in self._search(features, scorer, None, narrow).words]
            bounds = (spoken.first_phone[variant : variant + 2] for variant in variants)
            if variants:
                heard.append((features, [spoken.phones[begin:end] for begin, end in bounds]))
            frames += len(features)
            if frames * step >= _ADAPTATION_SECONDS:
                break
        with self.statistics.timing("adaptation"):
            return adapt(self.acoustics, heard)

    def _final_pass(self, sample_count: int, features: np.ndarray, transform: Transform | None) -> Transcript:
        acoustics = self.acoustics
        seconds = sample_count / acoustics.frontend.sample_rate
        self.statistics.add(seconds, utterances=1)
        if not len(features):
            return Transcript("", ())
        scorer, phone_scorer = acoustics.scorer, acoustics.phone_scorer
        if transform is not None:
            with self.statistics.timing("adaptation"):
                features = transform(features)
        elif acoustics.unadapted_scorer is not None:
            scorer, phone_scorer = acoustics.unadapted_scorer, None
        result = self._search(features, scorer, phone_scorer, self.settings)
        self.statistics.add(unfinished=not result.complete)
        step = scorer.stride * acoustics.frontend.step_seconds
        words = tuple(
            Word(self.lm.words[word], round(start * step, 3), round(min(end * step, seconds), 3))
            for word, start, end, _ in result.words
        )
        return Transcript(" ".join(word.word for word in words), words)

    def _search(
        self, features: np.ndarray, scorer: Scorer, phone_scorer: Scorer | None, settings: SearchSettings
    ) -> Result:
        blocks = _score_blocks(features, scorer, phone_scorer if settings.phone_lookahead else None)
        return self.search_scores(blocks, settings=settings)

    def search_scores(
        self, blocks: Iterable[Block], keep_word_ends: bool = False, settings: SearchSettings | None = None
    ) -> Result:
        if not hasattr(self._local, "decoder"):
            self._local.decoder = Decoder(self.acoustics.hmms, self._tree, self.lm)
        decoder: Decoder = self._local.decoder
        timing = self.statistics.timing
        blocks = iter(blocks)
        decoder.begin(settings or self.settings, keep_word_ends)
        while True:
            with timing("scoring"):
                block = next(blocks, None)
            with timing("search"):
                if block is None:
                    result = decoder.end()
                    break
                decoder.step(*block)
        self.statistics.add(frames=result.frames, hmms=result.active_hmms, states=result.active_states)
        return result


def _score_blocks(features: np.ndarray, scorer: Scorer, phone_scorer: Scorer | None) -> Iterator[Block]:
    """Each block of the scorer, and the cheap scorer's scores of the same frames."""
    start = 0
    for block in scorer.blocks(features):
        if phone_scorer is None or scorer.stride != 1:
            yield block, None
        else:
            yield block, np.concatenate(list(phone_scorer.blocks(features[start : start + len(block)])))
        start += len(block)
