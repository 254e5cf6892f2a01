"""Arguments, logging and exit status."""

from jedipy.compute.memory import import_quickly

import_quickly("jedipy.cli.run")

from jedipy.cli.run import main  # noqa: E402

__all__ = ["main"]
