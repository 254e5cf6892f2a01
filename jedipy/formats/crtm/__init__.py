"""The coefficient files of the Community Radiative Transfer Model (CRTM)."""
