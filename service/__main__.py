"""`python -m service` is the `sparsefit` command."""

from sparsefit_service.cli import as_program

as_program()
