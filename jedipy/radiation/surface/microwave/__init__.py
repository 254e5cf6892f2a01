"""The surface in the microwave. Frequencies are in GHz here, and snow depths in mm, as in the published fits."""
