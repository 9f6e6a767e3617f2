"""`python -m edge.engines.native` compiles the kernel into this environment, for all who use it."""

import sys

from edge.engines.native.library import Unavailable, install

try:
    print(install())
except Unavailable as error:
    sys.exit(f"the native engine is not built: {error}")
