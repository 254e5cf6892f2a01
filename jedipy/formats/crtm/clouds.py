"""CRTM's CloudCoeff file: the optics of cloud and precipitation, by frequency, effective radius and temperature.

The layouts are those of CloudCoeff_Binary_IO.f90 and CloudCoeff_netCDF_IO.f90. CRTM 2.2 to 2.4 all use release 3.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.crtm.netcdf import Variables, is_netcdf, open_variables
from jedipy.formats.crtm.records import Records
from jedipy.formats.storage.output import FileName
from jedipy.radiation.clouds.coefficients import LEGENDRE_ENTRIES, MATERIALS, CloudTables, CoefficientClouds, Material
from jedipy.radiation.sensor import SPEED_OF_LIGHT, Sensor

_KIND = "CloudCoeff"
_RELEASE = 3
_GRIDS = ("Frequency_MW", "Frequency_IR", "Reff_MW", "Reff_IR", "Temperature")
_LEAST_GRID_POINTS = 4
_GIGAHERTZ, _PER_CENTIMETRE, _MICROMETRE = 1e9, 100 * SPEED_OF_LIGHT, 1e-6  # in Hz and m


class _Block(NamedTuple):
    """Arrays (temperature or density, radius, frequency), as the file has them."""

    extinction: np.ndarray
    albedo: np.ndarray
    legendre: np.ndarray  # with the Legendre entry first


class _Contents(NamedTuple):
    grids: dict[str, np.ndarray]
    liquid: _Block  # microwave
    solid: _Block  # microwave
    infrared: _Block


def read_cloud_model(path: FileName, sensor: Sensor) -> CoefficientClouds:
    return CoefficientClouds(read_cloud_tables(path, sensor.band), sensor, Path(path).name)


def read_cloud_tables(path: FileName, band: str) -> CloudTables:
    """Those of the "microwave" or the "infrared", from a binary or a netCDF file."""
    if is_netcdf(path):
        with open_variables(path, _KIND) as variables:
            return _tables(_read_netcdf(variables), band, variables.foreign)
    records = Records(path, _KIND)
    return _tables(_read_binary(records), band, records.foreign)


def _read_binary(records: Records) -> _Contents:
    release, _ = records.integers(2)
    _check_release(release, records.foreign)
    *grid_sizes, densities, highest_entry, phase_elements = records.integers(8)
    frequencies, radii, infrared_frequencies, infrared_radii, temperatures = grid_sizes
    if phase_elements < 1:
        raise records.foreign("it declares no phase function")
    sizes = (frequencies, infrared_frequencies, radii, infrared_radii, temperatures, densities)
    *grids, _ = records.read(*(("f8", size) for size in sizes))

    def block(shape: tuple[int, ...], elements: int) -> _Block:
        # The third array is the mean cosine. Scattering is unpolarised, so only the first phase element is used.
        extinction, albedo, _, legendre = records.read(
            *[("f8", shape)] * 3, ("f8", (elements, highest_entry + 1, *shape))
        )
        return _Block(extinction, albedo, legendre[0])

    return _Contents(
        dict(zip(_GRIDS, grids, strict=True)),
        liquid=block((temperatures, radii, frequencies), phase_elements),
        solid=block((densities, radii, frequencies), phase_elements),
        infrared=block((densities + 1, infrared_radii, infrared_frequencies), 1),
    )


def _read_netcdf(variables: Variables) -> _Contents:
    # CRTM defines both variables in any file that it writes, and fills one.
    if "Water_Density_MW" in variables and not ("Reff_MW" in variables and (variables.array("Reff_MW") > 0).all()):
        raise variables.foreign("it has the DDA tables by water content, and only tables by effective radius are read")
    grids = {name: variables.array(name).astype(float).ravel() for name in _GRIDS}
    _check_release(variables.attribute("Release"), variables.foreign)

    def block(suffix: str, band: str, leading_axes: int) -> _Block:
        extinction, legendre = variables.array(f"ke_{suffix}"), variables.array(f"pcoeff_{suffix}")
        shape = (*extinction.shape[:1], len(grids[f"Reff_{band}"]), len(grids[f"Frequency_{band}"]))
        if extinction.shape != shape or legendre.shape[leading_axes:] != shape or legendre.size == 0:
            raise variables.foreign(f"ke_{suffix} and pcoeff_{suffix} do not fit its radii and frequencies")
        first_element = legendre[0] if leading_axes == 2 else legendre
        return _Block(extinction, variables.array(f"w_{suffix}", shape), first_element)

    return _Contents(grids, block("L_MW", "MW", 2), block("S_MW", "MW", 2), block("IR", "IR", 1))


def _check_release(release: int, foreign: Callable[[str], InputError]) -> None:
    if release != _RELEASE:
        raise foreign(f"it has the release {release}, and CRTM 2.2 to 2.4 use {_RELEASE}")


def _tables(contents: _Contents, band: str, foreign: Callable[[str], InputError]) -> CloudTables:
    grids = contents.grids
    used: tuple[str, ...]
    if band == "microwave":
        used = ("Frequency_MW", "Reff_MW", "Temperature")
        unit, materials = _GIGAHERTZ, [Material(*contents.liquid), *_by_density(contents.solid)]
        if len(contents.liquid.extinction) != len(grids["Temperature"]):
            raise foreign("its table for liquid water does not fit its temperatures")
    else:
        used = ("Frequency_IR", "Reff_IR")
        unit, materials = _PER_CENTIMETRE, _by_density(contents.infrared)

    for name in used:
        if len(grids[name]) < _LEAST_GRID_POINTS or not (grids[name][0] > 0 and (np.diff(grids[name]) > 0).all()):
            raise foreign(f"{name} is not a rising list of at least {_LEAST_GRID_POINTS} positive numbers")
    if len(materials) < MATERIALS:
        raise foreign("it lacks a table for snow, graupel or solid ice")
    for material in materials[:MATERIALS]:
        if len(material.legendre) < LEGENDRE_ENTRIES:
            raise foreign(f"it has {len(material.legendre)} Legendre entries, and {LEGENDRE_ENTRIES} are needed")
        arrays = (material.extinction, material.albedo, material.legendre[:LEGENDRE_ENTRIES])
        if not all(np.isfinite(values).all() for values in arrays):
            raise foreign(f"its {band} tables hold values that are not finite")
    frequencies, radii = grids[used[0]] * unit, grids[used[1]] * _MICROMETRE
    return CloudTables(frequencies, radii, grids["Temperature"], tuple(materials[:MATERIALS]))


def _by_density(block: _Block) -> list[Material]:
    return [
        Material(block.extinction[[density]], block.albedo[[density]], block.legendre[:, [density]])
        for density in range(len(block.extinction))
    ]
