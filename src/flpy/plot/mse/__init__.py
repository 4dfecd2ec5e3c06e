"""Figures of evaluations and indicator skill."""
