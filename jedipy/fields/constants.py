"""Physical constants of the MPAS model, in SI units. Observation operators have a slightly different set."""

GRAVITY = 9.80616
R_DRY = 287.0
R_VAPOUR = 461.6
KAPPA = 2 / 7  # R_DRY / cp
REFERENCE_PRESSURE = 1.0e5
BASE_TEMPERATURE = 250.0  # of the dry isothermal base state
VAPOUR_EXCESS = R_VAPOUR / R_DRY - 1
EARTH_ROTATION = 7.29212e-5

#: Only fill values, such as netCDF's and IODA's, are this large.
BEYOND_ANY_VALUE = 1e36
