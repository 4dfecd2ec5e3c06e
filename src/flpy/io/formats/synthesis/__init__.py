"""Reports of Stock Synthesis."""
