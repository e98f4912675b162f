"""Users' own tasks."""
