"""What surveys and catch samples measure."""
