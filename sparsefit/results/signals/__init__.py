"""Which predictors matter: small sets of correlated ones, of which at least one is active with a stated probability."""
