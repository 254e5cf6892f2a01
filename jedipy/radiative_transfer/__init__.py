"""Radiative transfer: what a satellite sees of an atmospheric column."""
