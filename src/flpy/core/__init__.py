"""What every model shares: errors, checks, labels, registries, random streams and long jobs."""
