"""Files of kinds that are not at hand, made from those that are. Fortran CRTM 2.4.1 reads them all."""

import numpy as np

from tests.formats.crtm.files import File, with_polarisation_angles

# ODPS's first group, from ODPS_Predictor.f90.
PREDICTORS = (7, 18, 7, 11, 11, 14, 10, 11)
COMPONENTS = (7, 101, 15, 114, 121, 120, 119, 118)
GASES = (1, 3, 2, 4, 5, 6)
#: Nitrous oxide, carbon monoxide and methane, in ppmv.
REFERENCE = np.array([[0.3], [0.1], [1.7]])


def irregular(*shape):
    """Numbers from 0 to 1 that no version of NumPy will change."""
    return (np.arange(1, np.prod(shape) + 1) ** 2 * 0.6180339887 % 1).reshape(shape)


def link_tables(source, folder):
    for path in (*source.glob("*.EmisCoeff.bin"), source / "CloudCoeff.bin"):
        if not (folder / path.name).exists():
            (folder / path.name).symlink_to(path)


def renamed(source, sensor, name):
    files = [File(source / f"{sensor}.{kind}.bin") for kind in ("SpcCoeff", "TauCoeff")]
    for file in files:
        file.name, file["Sensor_Id"] = file.name.replace(sensor, name), name.ljust(20)
    return files


def write_imager(source, folder, wmo_sensor):
    """ATMS's channels as another instrument's, with every polarisation that sees the surface."""
    spectral, transmittance = renamed(source, "atms_npp", "imager")
    spectral["Polarization"] = np.resize([5, 6, 13, 14, 1, 7, 8, 9, 10, 11, 12], 22)
    spectral["WMO_Sensor_Id"] = transmittance["WMO_Sensor_Id"] = wmo_sensor
    with_polarisation_angles(spectral, 160 * irregular(22) - 80).write(folder)
    transmittance.write(folder)
    link_tables(source, folder)


def write_sounder(source, folder):
    """ABI's channels with all six gases, every predictor of a hyperspectral sounder, and a non-LTE correction."""
    spectral, transmittance = renamed(source, "abi_gr", "sounder")
    _add_non_lte(spectral)
    _add_gases(transmittance)
    spectral.write(folder)
    transmittance.write(folder)
    link_tables(source, folder)
    return spectral


def _add_gases(file):
    layers, _, _, channels, *_ = file["_sizes"]
    stored, blocks = file["ODPS_Coefficients"], []
    for channel in range(channels):
        for component, count in enumerate(PREDICTORS):
            block = np.zeros((count, layers))
            own = file["n_Predictors"][channel, component] if component < 5 else 0
            if own > 0:
                block[:own] = stored[file["Pos_Index"][channel, component] - 1 :][: own * layers].reshape(own, layers)
            if component != 1 or own > 0:
                block += 2e-5 * np.roll(irregular(count, 1), channel) / (1 + 300 * (component == 1))
            blocks.append(block.ravel())
    starts = 1 + np.cumsum([0, *map(len, blocks)])
    file["Group_Index"], file["Component_ID"], file["Absorber_ID"] = 1, COMPONENTS, GASES
    file["n_Predictors"], file["Pos_Index"] = np.tile(PREDICTORS, (channels, 1)), starts[:-1].reshape(channels, -1)
    file["ODPS_Coefficients"] = np.concatenate(blocks)
    file["_sizes"][[1, 2, 4]] = len(COMPONENTS), len(GASES), starts[-1] - 1
    for name, factor in (("Ref_Absorber", 1), ("Min_Absorber", 0.5), ("Max_Absorber", 2)):
        file[name] = np.vstack([file[name], factor * REFERENCE * np.linspace(0.5, 1, layers)])


def _add_non_lte(file):
    """To the first channel and the third."""
    numbers, affected = file["Sensor_Channel"], [0, 2]
    index = np.zeros(len(numbers), np.int32)
    index[affected] = 1, 2
    sensor, sun = np.linspace(1, 2.5, 4), np.array([1, 1.3, 2, 5, 12.0])
    file["_has_non_lte"] = 1
    file.records += [
        {"_release": np.int32([2, 1])},
        {"_sizes": np.int32([3, len(sensor), len(sun), len(affected), len(numbers)])},
        {"_name": file["Sensor_Id"], "_wmo": np.int32([file["WMO_Satellite_Id"], file["WMO_Sensor_Id"]])}
        | {"Sensor_Channel": numbers},
        {"Upper_Plevel": np.array([0.005, 0.2244]), "Lower_Plevel": np.array([0.2244, 51.5278])},
        {"Min_Tm": np.array([200.0, 215]), "Max_Tm": np.array([240.0, 255]), "Mean_Tm": np.array([225.0, 240])},
        {"NLTE_Channel": numbers[affected]},
        {"Secant_Sensor_Zenith": sensor, "Secant_Solar_Zenith": sun},
        {"C_Index": index, "C": irregular(len(affected), len(sun), len(sensor), 3) * [0.05, 2e-4, 3e-4]},
    ]


def write_fastem_5(source, folder):
    """FASTEM 6's fits, with the older form of the wind direction's effect."""
    file = File(source / "FASTEM6.MWwater.EmisCoeff.bin")
    azimuth = "MWwaterCoeff/AZcoeff/C"
    sizes = [record for record in file.records if "_sizes" in record][3]
    file.name, file["Version"] = "FASTEM5.MWwater.EmisCoeff.bin", 5
    file[azimuth], sizes["_sizes"] = 2e-6 * (irregular(3, 4, 10) - 0.5), np.int32([10, 4, 3])
    file.write(folder)
