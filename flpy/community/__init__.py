"""Length-based communities: the LeMans model and studies built on it."""
