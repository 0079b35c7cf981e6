from sparsefit_service.cli import main

raise SystemExit(main())
