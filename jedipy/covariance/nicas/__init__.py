"""Correlations by NICAS: white noise, smoothed on a subgrid and interpolated to the cells."""
