"""The parameters of a life history, their draws, and their values at age."""
