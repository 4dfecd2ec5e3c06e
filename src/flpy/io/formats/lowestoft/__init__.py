"""Lowestoft VPA files, which SAM uses too: a small text file for each quantity, and a tuning file of surveys."""
