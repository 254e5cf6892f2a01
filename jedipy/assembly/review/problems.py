"""Moved to `jedipy.assembly.problems`."""

from jedipy.assembly.problems import Depth, Problems

__all__ = ["Depth", "Problems"]
