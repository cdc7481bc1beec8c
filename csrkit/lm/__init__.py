"""Language models: estimated from text or read from a file, each is one `Automaton`."""

from csrkit.lm.automaton import Automaton
from csrkit.lm.estimation import estimate
from csrkit.lm.files import load_lm, save_lm

__all__ = ["Automaton", "estimate", "load_lm", "save_lm"]
