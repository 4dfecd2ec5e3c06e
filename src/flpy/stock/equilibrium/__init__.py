"""A stock at a constant F: per-recruit sums and reference points."""
