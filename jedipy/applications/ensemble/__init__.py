"""`jedipy ensemble`."""

from jedipy.applications.ensemble.command import run

__all__ = ["run"]
