"""A flight: the source, the tasks, the bus and the files, put together."""
