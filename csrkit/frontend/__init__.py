"""From samples to features: the mel spectrum, cepstra, normalisation and feature transforms."""

from csrkit.frontend.mfcc import Frontend, is_silent

__all__ = ["Frontend", "is_silent"]
