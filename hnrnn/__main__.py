from hnrnn.cli.main import main

raise SystemExit(main())
