"""Signals beside susieR's credible sets, and the time that they take: `python -m benchmarks.signals --help`."""
