"""The surface in the infrared: tables for sea, land, snow and ice, and the glint of the sun."""
