"""The release number, here so that every layer above can stamp it on what it writes."""

VERSION = "0.1.0"
__version__ = VERSION
