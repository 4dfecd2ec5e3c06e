"""Figures. Reach them through the `plot` attribute of a model or result."""
