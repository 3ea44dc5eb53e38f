"""`python -m microfem`."""

from microfem.cli.main import main

raise SystemExit(main())
