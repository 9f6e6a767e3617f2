"""The release number, here so that every layer above can stamp it on what it writes."""

VERSION = "0.2.0"
__version__ = VERSION
