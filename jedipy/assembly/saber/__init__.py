"""From the settings of SABER's blocks, and the files that they name, to a covariance."""
