"""What a projection minimizes, for the families whose rows have no single mean."""
