"""The package's version, kept apart so that reading it loads nothing else."""

__version__ = "0.4.0"
