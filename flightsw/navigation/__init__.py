"""From settings to the C kernels."""
