"""How well an indicator tells the truth."""
