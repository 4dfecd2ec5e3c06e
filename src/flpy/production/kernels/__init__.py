"""The compiled code of production fits."""
