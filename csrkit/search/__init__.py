"""Frame-synchronous beam search over a lexical tree and a language automaton."""
