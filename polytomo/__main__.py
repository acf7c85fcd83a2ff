"""`python -m polytomo` is the `polytomo` command."""

import sys

from polytomo.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
