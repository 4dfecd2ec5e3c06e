"""Figures of reference points and of catch options."""
