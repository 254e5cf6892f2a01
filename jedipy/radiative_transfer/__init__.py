"""Radiances as CRTM gives them, microwave and infrared, for columns in CRTM's own terms."""

from jedipy.radiative_transfer.simulation import simulate

__all__ = ["simulate"]
