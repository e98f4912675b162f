"""Live displays: one watch on the bus, shown in a terminal or in a browser."""
