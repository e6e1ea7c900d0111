"""Run the command line as `python -m fxacoustics`."""

import sys

from fxacoustics.cli import main

sys.exit(main())
