from masonry_fragility.cli import main

raise SystemExit(main())
