"""The simulated sources, and the simulator's side of lockstep."""
