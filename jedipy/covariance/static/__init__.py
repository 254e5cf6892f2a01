"""The static B of Jung et al. (2024)."""
