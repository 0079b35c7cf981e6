"""Which predictors matter: small sets of correlated ones, of which at least one is active with a stated probability."""

# Here, so that the command can word signals without loading the statistics.
LEVEL = 0.9
MIN_CORRELATION = 0.5
