"""Motion over an Earth of its own, and the exact increments that it gives."""

from hil.trajectory.trajectory import Trajectory

__all__ = ["Trajectory"]
