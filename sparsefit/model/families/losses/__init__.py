"""What a projection minimizes, for the families whose rows have no single mean (Piironen, Paasiniemi & Vehtari 2020)."""
