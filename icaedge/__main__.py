"""`python -m icaedge`, and the `icaedge` command."""

import os
import sys

from icaedge.shadowing import ShadowGuard


def main() -> None:
    sys.meta_path.insert(0, ShadowGuard)
    from icaedge import cli

    cli.main()


if __name__ == "__main__":
    if sys.path[0] == os.getcwd() and not __file__.startswith(os.path.join(os.getcwd(), "icaedge", "")):
        del sys.path[0]  # `python -m` put the user's own files first
    main()
