"""Users' tasks in a flight: what they exchange, how they are run, and what they are told."""
