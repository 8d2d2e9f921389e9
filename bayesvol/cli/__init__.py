"""The `bayesvol` command. Its modules import NumPy and the rest inside functions, so that --help is quick."""

from bayesvol.cli.app import main

__all__ = ["main"]
