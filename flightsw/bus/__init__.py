"""The bus: its messages, its publisher and its subscriber."""
