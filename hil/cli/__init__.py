"""The bench's commands, which `flightsw` finds through entry points."""
