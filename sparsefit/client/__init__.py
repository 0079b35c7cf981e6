"""Using a running service: `connection` makes the calls, and `remote` turns them into a Fit."""
