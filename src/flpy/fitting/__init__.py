"""Tools that any model's fit can share: a search, covariances, flags, priors and diagnostics."""
