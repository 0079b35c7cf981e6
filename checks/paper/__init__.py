"""The experiments of Piironen and Vehtari (2017), run through the HTTP API."""
