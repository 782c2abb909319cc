"""`python -m fforma`."""

import sys

from fforma.cli import main

if __name__ == "__main__":
    sys.exit(main())
