"""`python -m service` is the `sparsefit` command."""

from sparsefit_service.cli import main

raise SystemExit(main())
