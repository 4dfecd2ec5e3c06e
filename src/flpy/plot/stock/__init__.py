"""Figures of age-structured stocks."""
