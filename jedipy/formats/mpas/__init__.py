"""MPAS's meshes, states, namelists and streams."""
