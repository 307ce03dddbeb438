"""`python -m rbdo` is the `rbdo` command."""

import sys

from rbdo.cli import main

if __name__ == "__main__":
    sys.exit(main())
