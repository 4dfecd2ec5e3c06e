"""A procedure applied to a real stock: its data as observations, the decision, and the advice that results."""
