"""The release's number, in a file of its own for the modules that write it down."""

__version__ = "0.1.0"
