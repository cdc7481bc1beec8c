"""Training in stages, each a series of passes that sum statistics over the corpus."""
