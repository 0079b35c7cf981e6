"""What every route needs: access, bodies, errors as problems, and a place for heavy work."""
