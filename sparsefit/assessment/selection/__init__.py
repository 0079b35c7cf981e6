"""Which few predictors suffice? Projection predictive selection (Piironen, Paasiniemi & Vehtari 2020)."""
