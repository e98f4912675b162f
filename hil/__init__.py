"""The bench: simulated flights and their truth."""
