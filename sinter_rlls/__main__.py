"""`python -m sinter_rlls` is the `sinter-rlls` command."""

import sys

from sinter_rlls._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
