"""The version number of this release."""

__version__ = "1.3.0"
