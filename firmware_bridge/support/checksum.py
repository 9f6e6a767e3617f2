"""SHA-256 without OpenSSL, which `hashlib` loads at a cost of 3.5 MB: a twelfth of a running model's memory."""

import importlib
import sys

try:
    _sha256 = importlib.import_module("_sha2" if sys.version_info >= (3, 12) else "_sha256").sha256
except ImportError:  # a Python that was built without its own
    _sha256 = importlib.import_module("hashlib").sha256


def sha256(data: bytes) -> str:
    """In hexadecimal."""
    return str(_sha256(data).hexdigest())
