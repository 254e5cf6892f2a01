"""Emission and reflection by sea, land, snow and ice. `footprint` mixes the models in `microwave` or `infrared`."""
