"""Long jobs: chunks, workers, checkpoints and the memory that they need."""
