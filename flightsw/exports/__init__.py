"""A recording or a track in forms that other programs read."""
