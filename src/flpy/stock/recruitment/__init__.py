"""Fitting stock-recruit curves."""
