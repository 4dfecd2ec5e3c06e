"""Example tables and study files."""
