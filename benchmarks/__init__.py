"""Benchmarks. Each reports ratios to a peer or a bare loop measured in the same run."""
