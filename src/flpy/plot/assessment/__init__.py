"""Figures of a catch-at-age assessment."""
