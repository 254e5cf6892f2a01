"""The built-in model: a hydrostatic global atmosphere on MPAS's own grid and height levels."""
