"""The analysis of an ensemble: the LETKF, the EnSRF and the EDA."""
