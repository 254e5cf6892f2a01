"""Observation operators, H."""
