"""Running a stock forward to targets."""
