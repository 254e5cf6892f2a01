"""The two-dimensional fields that a state holds if its files do, by MPAS's names where it has one."""

SKIN_TEMPERATURE = "skintemp"  # K
EASTWARD_WIND_10M, NORTHWARD_WIND_10M = "u10", "v10"  # m/s
TEMPERATURE_2M, HUMIDITY_2M = "t2m", "q2"  # K, kg/kg
LAND_MASK = "landmask"  # 1 on land, 0 on water
SEA_ICE, SNOW_COVER = "xice", "snowc"  # fractions of the cell
BOUNDARY_ZONE = "bdyMaskCell"  # 0 inside a regional mesh, rising to 7 at its rim

SNOW_DEPTH = "snowh"  # m
VEGETATION_COVER = "vegfra"  # per cent
LEAF_AREA_INDEX = "lai"
SOIL_MOISTURE, SOIL_TEMPERATURE = "top_soil_moisture", "top_soil_temperature"  # the first layer of smois and tslb
SOIL_CLASS = "isltyp"
#: MPAS's ivgtyp, under a name that says which classification it is in.
LAND_USE = {"IGBP": "land_use_igbp", "USGS": "land_use_usgs"}

ALL = frozenset(
    {SKIN_TEMPERATURE, EASTWARD_WIND_10M, NORTHWARD_WIND_10M, LAND_MASK, SEA_ICE, SNOW_COVER, BOUNDARY_ZONE}
    | {SNOW_DEPTH, VEGETATION_COVER, LEAF_AREA_INDEX, SOIL_MOISTURE, SOIL_TEMPERATURE, SOIL_CLASS, *LAND_USE.values()}
)

#: No field, but a request among those that a state is read with: that it hold t2m and q2 if its file does, and that
#: these and the 10 m wind follow the increments of the lowest level.
SURFACE_LAYER = "surface layer"
