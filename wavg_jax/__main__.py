"""`python -m wavg_jax` is the `wavg` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
