"""Emission and reflection by sea, land, snow and ice."""
