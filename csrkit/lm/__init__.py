"""Language models: estimated from text or read from a file, each is one `Automaton`."""

from csrkit.lm.automaton import Automaton

__all__ = ["Automaton"]
