"""Sources whose samples come in their own time, over a wire."""
