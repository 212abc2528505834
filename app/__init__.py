"""The ways in: the command line and the HTTP service. Nothing here is a Python interface."""

__version__ = "1.0.0"
