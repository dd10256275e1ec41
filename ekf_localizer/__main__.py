import sys

from ekf_localizer.cli.main import main

sys.exit(main())
