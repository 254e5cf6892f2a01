"""The localized ensemble covariance of Liu et al. (2022)."""
