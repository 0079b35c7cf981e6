"""A job's life: what the API asks of it, its changes of state, and its recovery."""
