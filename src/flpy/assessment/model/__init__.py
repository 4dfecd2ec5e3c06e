"""The catch-at-age model on plain arrays: its data, its parameters, and the search for them."""
