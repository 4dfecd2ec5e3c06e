"""Figures of production models."""
