"""Operating models: the simulated truth that a procedure manages."""
