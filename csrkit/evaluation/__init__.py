"""How far hypotheses are from their references."""

from csrkit.evaluation.alignment import align
from csrkit.evaluation.score import Score, UtteranceScore, score
from csrkit.evaluation.transcripts import Transcripts, read_transcripts

__all__ = ["Score", "Transcripts", "UtteranceScore", "align", "read_transcripts", "score"]
