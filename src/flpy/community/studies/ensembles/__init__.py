"""Many versions of one community, which differ in uncertain parameters."""
