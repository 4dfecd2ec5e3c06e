"""Figures of communities and their studies."""
