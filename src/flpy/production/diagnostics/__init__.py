"""What follows a fit: checks of it, and forecasts from it."""
