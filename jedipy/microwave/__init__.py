"""Microwave radiative transfer: what a satellite's radiometer sees of an atmospheric column."""

from jedipy.microwave.clear_sky import simulate

__all__ = ["simulate"]
