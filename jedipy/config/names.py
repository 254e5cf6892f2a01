"""The names that JEDI's generations give to the model's fields. Inside jedipy each has the one of MPAS's files."""

from typing import Annotated

from pydantic import AfterValidator

from jedipy.fields import variables as v

#: From the names of 2025, and of the time before 1.0. Those of 1.0 to 3.0 are MPAS's own.
MODEL_NAMES = {
    "air_temperature": v.TEMPERATURE,
    "water_vapor_mixing_ratio_wrt_moist_air": v.HUMIDITY,
    "specific_humidity": v.HUMIDITY,
    "water_vapor_mixing_ratio_wrt_dry_air": v.MIXING_RATIO,
    "eastward_wind": v.EASTWARD_WIND,
    "northward_wind": v.NORTHWARD_WIND,
    "upward_air_velocity": v.UPWARD_WIND,
    "air_pressure_at_surface": v.SURFACE_PRESSURE,
    "air_pressure": v.PRESSURE,
    "air_potential_temperature": v.POTENTIAL_TEMPERATURE,
    "dry_air_density": v.DRY_DENSITY,
    "cloud_liquid_water": "qc",
    "cloud_liquid_ice": "qi",
    "rain_water": "qr",
    "snow_water": "qs",
    "graupel": "qg",
    "hail": "qh",
    "cloud_droplet_number_concentration": "nc",
    "cloud_ice_number_concentration": "ni",
    "rain_number_concentration": v.RAIN_NUMBER,
    "snow_number_concentration": "ns",
    "graupel_number_concentration": "ng",
    "hail_number_concentration": "nh",
    "equivalent_reflectivity_factor": v.REFLECTIVITY,
    "air_horizontal_streamfunction": v.STREAM_FUNCTION,
    "air_horizontal_velocity_potential": v.VELOCITY_POTENTIAL,
    "skin_temperature_at_surface": "skintemp",
    "eastward_wind_at_10m": "u10",
    "northward_wind_at_10m": "v10",
    "air_temperature_at_2m": "t2m",
    "water_vapor_mixing_ratio_wrt_moist_air_at_2m": "q2",
    "seaice_fraction": "xice",
    "vegetation_area_fraction": "vegfra",
    **{f"index_{name}": name for name in (v.MIXING_RATIO, *v.HYDROMETEORS)},
}


def model_name(name: str) -> str:
    """MPAS's name for a field that JEDI names in any generation."""
    return MODEL_NAMES.get(name, name)


#: The type of any setting that names a field of the model, as a value or as a key.
ModelVariable = Annotated[str, AfterValidator(model_name)]
