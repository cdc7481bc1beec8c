"""Training the hybrid scorer on the alignments of a Gaussian model, in numpy and numba."""
