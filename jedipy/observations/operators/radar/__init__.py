"""Weather radar: the beam's geometry, radial velocity, and reflectivity from hydrometeors."""
