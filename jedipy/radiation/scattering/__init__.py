"""Multiple scattering, in the cloudy part of a footprint."""
