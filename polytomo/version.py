"""The release's number, apart from the package's front, which imports everything."""

__version__ = "0.1.0"
