"""Fitting production models to catches and indices."""
