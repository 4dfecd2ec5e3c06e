"""The LeMans engine: from a community's parameters to the compiled step."""
