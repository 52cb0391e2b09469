"""``python -m pylops_dl`` is the ``pylops-dl`` command."""

import sys

from pylops_dl.cli import main

if __name__ == "__main__":
    sys.exit(main())
