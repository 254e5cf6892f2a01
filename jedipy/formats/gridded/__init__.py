"""Fields on latitude-longitude grids, from GRIB or netCDF."""
