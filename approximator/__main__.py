"""The entry point of `python -m approximator`."""

import sys

from approximator.cli import main

sys.exit(main())
