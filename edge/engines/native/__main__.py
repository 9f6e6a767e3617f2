"""`python -m edge.engines.native` compiles the kernel into this environment, for all who use it."""

import os
import sys

from edge.engines.native.library import Unavailable, build, install_folder

os.umask(0o022)  # a service's own user must read it
try:
    print(build(install_folder()))
except Unavailable as error:
    sys.exit(f"the native engine is not built: {error}")
