"""Multispecies reference points: yield curves, conditional FMSY and the Nash equilibrium."""
