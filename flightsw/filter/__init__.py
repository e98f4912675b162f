"""Alignment and the Kalman filter: the slow task that corrects the solution."""
