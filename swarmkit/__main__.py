"""``python -m swarmkit``."""

import sys

from swarmkit._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
