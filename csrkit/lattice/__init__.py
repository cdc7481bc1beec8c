"""Word lattices: N-best lists, rescoring, posteriors and files."""
