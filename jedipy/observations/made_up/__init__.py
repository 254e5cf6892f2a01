"""Observations of a known state by the instruments that are neither in `network` nor radiometers."""
