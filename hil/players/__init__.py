"""Playing a simulated flight into a folder or onto a wire, for another process to fly."""
