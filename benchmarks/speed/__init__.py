"""The whole answer's speed beside the first release and peers: `python -m benchmarks.speed --help`."""
