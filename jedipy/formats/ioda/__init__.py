"""Observations, feedback and bias coefficients, in JEDI's layouts."""
