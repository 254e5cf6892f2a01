"""JEDI's covariances: finding and reading their files, building them, and calibrating them."""
