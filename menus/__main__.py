"""``python -m lcsvd_menus`` serves where the script's folder is not on PATH."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
