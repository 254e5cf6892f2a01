"""CRTM's emissivity files, binary or netCDF. The layouts are those of its Coefficients/EmisCoeff."""

from collections.abc import Collection

import numpy as np

from jedipy.formats.crtm.netcdf import Variables, is_netcdf, open_variables
from jedipy.formats.crtm.records import Records
from jedipy.formats.storage.output import FileName
from jedipy.radiation.surface.infrared.tables import ClassTable, SeaTable
from jedipy.radiation.surface.microwave.fastem import FastemCoefficients

File = Records | Variables

_NAME_LENGTH = 80
_FEWEST_NODES = 4  # that CRTM's interpolation takes
_WITH_TEMPERATURE = "Nalli2"  # the one classification whose temperature axis CRTM uses


def read_fastem(path: FileName) -> FastemCoefficients:
    """An MWwater file. The look-up table that may end it is not read, since CRTM does not use it."""
    if is_netcdf(path):
        with open_variables(path, "MWwater") as file:
            version = _netcdf_version(file, [1])
            blocks = [_group(file, "MWwaterCoeff", name).array("C") for name in _fastem_shapes(file, version)]
            return _fastem(file, version, blocks)
    records = Records(path, "MWwater")
    _, version = _release_and_version(records, [1])
    records.skip_attributes()
    blocks = [_fit_block(records) for _ in _fastem_shapes(records, version)]
    records.integers(1)  # whether the look-up table follows
    return _fastem(records, version, blocks)


def read_sea_table(path: FileName) -> SeaTable:
    """An IRwater file. Release 3 has neither a classification nor temperatures."""
    if is_netcdf(path):
        with open_variables(path, "IRwater") as file:
            _netcdf_version(file, [3, 4])
            table = _group(file, "IRwaterCoeff") if "IRwaterCoeff" in file.dataset.groups else file
            axes = [table.array(name) for name in ("Angle", "Frequency", "Wind_Speed", "Temperature") if name in table]
            if len(axes) < 3:
                raise file.foreign("it lacks one of the variables Angle, Frequency and Wind_Speed")
            emissivity = table.array("Emissivity", tuple(axis.size for axis in reversed(axes)))
            return _sea_table(file, str(file.attribute("Classification_Name", "")), axes, emissivity)
    records = Records(path, "IRwater")
    release, _ = _release_and_version(records, [3, 4])
    sizes = records.integers(3 if release == 3 else 4)
    records.skip_attributes()
    classification = "" if release == 3 else records.text()
    axes = records.read(*(("f8", size) for size in sizes))
    return _sea_table(records, classification, axes, records.array("f8", sizes[::-1]))


def read_class_table(path: FileName) -> ClassTable:
    """An SEcategory file: IRland, IRsnow or IRice."""
    if is_netcdf(path):
        with open_variables(path, "SEcategory") as file:
            _netcdf_version(file, [3])
            valid, wavenumber = file.array("Surface_Type_IsValid"), file.array("Frequency")
            reflectance = file.array("Reflectance", (valid.size, wavenumber.size))
            return _class_table(file, str(file.attribute("Classification_Name")), valid, wavenumber, reflectance)
    records = Records(path, "SEcategory")
    records.skip()
    if records.text() != "SEcategory":
        raise records.foreign("it does not begin with that name")
    _release_and_version(records, [3])
    wavenumbers, classes = records.integers(2)
    records.skip_attributes()
    classification = records.text()
    records.array(f"S{_NAME_LENGTH}", classes)
    valid, wavenumber = records.array("i4", classes), records.array("f8", wavenumbers)
    return _class_table(records, classification, valid, wavenumber, records.array("f8", (classes, wavenumbers)))


def _fastem_shapes(file: File, version: int) -> dict[str, tuple[int, ...]]:
    """The blocks in the order of the binary file, by their names in the netCDF one."""
    if version not in (4, 5, 6):
        raise file.foreign(f"it is of FASTEM {version}, and only 4, 5 and 6 are known")
    return {
        "FCcoeff": (2,),
        "FRcoeff": (6,),
        "RCcoeff": (2, 7, 3),
        "AZcoeff": (2, 6, 6) if version == 6 else (3, 4, 10),
        "SSCcoeff": (8,),
        "LSCcoeff": (2, 6, 3),
    }


def _fit_block(records: Records) -> np.ndarray:
    """One array, laid out as in FitCoeff_ReadFile.inc."""
    _release_and_version(records, [1])
    (dimensions,) = records.integers(1)
    sizes = records.integers(dimensions)
    if dimensions > 3:
        raise records.foreign(f"a block has {dimensions} dimensions")
    records.skip_attributes()
    return records.array("f8", sizes[::-1])


def _fastem(file: File, version: int, blocks: list[np.ndarray]) -> FastemCoefficients:
    for (name, shape), block in zip(_fastem_shapes(file, version).items(), blocks, strict=True):
        if block.shape != shape:
            raise file.foreign(f"{name} has the shape {block.shape}, where FASTEM {version} has {shape}")
        if not np.isfinite(block).all():
            raise file.foreign(f"{name} is not finite")
    return FastemCoefficients(version, *(block.astype(float) for block in blocks))


def _sea_table(file: File, classification: str, axes: list[np.ndarray], emissivity: np.ndarray) -> SeaTable:
    zenith = _axis(file, "angles", axes[0])
    wavenumber = _axis(file, "wavenumbers", axes[1])
    wind_speed = _axis(file, "wind speeds", axes[2])
    emissivity = emissivity.reshape(-1, len(wind_speed), len(wavenumber), len(zenith))
    if classification.strip() == _WITH_TEMPERATURE and len(axes) == 4:
        temperature = _axis(file, "temperatures", axes[3])
    else:
        temperature, emissivity = np.zeros(1), emissivity[:1]
    return SeaTable(temperature, wind_speed, wavenumber, zenith, _fractions(file, "emissivities", emissivity))


def _class_table(
    file: File, classification: str, valid: np.ndarray, wavenumber: np.ndarray, reflectance: np.ndarray
) -> ClassTable:
    valid = valid.ravel() == 1
    _fractions(file, "reflectances", reflectance[valid])
    return ClassTable(classification.strip(), valid, _axis(file, "wavenumbers", wavenumber), reflectance.astype(float))


def _axis(file: File, name: str, nodes: np.ndarray) -> np.ndarray:
    if nodes.ndim != 1 or len(nodes) < _FEWEST_NODES or not (np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
        raise file.foreign(f"its {name} are not {_FEWEST_NODES} or more rising numbers")
    return nodes.astype(float)


def _fractions(file: File, name: str, values: np.ndarray) -> np.ndarray:
    if values.size == 0 or not ((values >= 0) & (values <= 1)).all():
        raise file.foreign(f"its {name} are not numbers from 0 to 1")
    return values.astype(float)


def _release_and_version(records: Records, known: Collection[int]) -> tuple[int, int]:
    release, version = records.integers(2)
    _check_release(records, release, known)
    return release, version


def _netcdf_version(file: Variables, known: Collection[int]) -> int:
    release, version = file.attribute("Release"), file.attribute("Version")
    if not all(isinstance(number, int | np.integer) for number in (release, version)):
        raise file.foreign("its Release and Version are not whole numbers")
    _check_release(file, release, known)
    return int(version)


def _check_release(file: File, release: int, known: Collection[int]) -> None:
    if release not in known:
        raise file.foreign(f"it is of release {release}, not {' or '.join(map(str, known))}")


def _group(file: Variables, *names: str) -> Variables:
    group = file.dataset
    for name in names:
        if name not in group.groups:
            raise file.foreign(f"it has no group {name}")
        group = group.groups[name]
    return Variables(file.path, file.kind, group)
