"""TauCoeff files: the regressions for gas absorption. The layouts are those of CRTM's ODPS_Binary_IO and netCDF_IO."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.crtm.netcdf import is_netcdf, open_variables
from jedipy.formats.crtm.records import Field, Records
from jedipy.formats.storage.output import FileName
from jedipy.radiation.gases.odps import VAPOUR, OdpsCoefficients
from jedipy.radiation.gases.optran import PREDICTOR_COUNT, OptranCoefficients
from jedipy.radiation.gases.predictors import GROUPS, Product
from jedipy.radiation.gases.regression import TEMPERATURE

log = logging.getLogger(__name__)

_KIND = "TauCoeff"
_RELEASE = 2  # of ODPS, in CRTM 2.1 to 2.4
_ODPS = 2
_OTHER_ALGORITHMS = {1: "ODAS", 3: "ODSSU"}
_FORMULAS = {1: "H2O", 2: "CO2", 3: "O3", 4: "N2O", 5: "CO", 6: "CH4"}
_OPTRAN_PREDICTORS, _OPTRAN_ORDER = 6, 10  # at most, in one channel
_Arrays = Mapping[str, np.ndarray]


def read_transmittance_file(path: FileName, channels: Sequence[int], sensor: str | None = None) -> OdpsCoefficients:
    """For the channels of these numbers, in this order. `sensor` is the id inside the SpcCoeff file."""
    made_for, arrays = _from_netcdf(path) if is_netcdf(path) else _from_records(path)
    if sensor and made_for and made_for != sensor:
        # Not an error, because one sensor's regressions can stand in for its twin's.
        log.warning(f"{path} was made for {made_for}, but its SpcCoeff file for {sensor}. Do they belong together?")
    known = {number: position for position, number in enumerate(arrays["Sensor_Channel"].tolist())}
    if missing := [number for number in channels if number not in known]:
        raise InputError(f"{path} has no channel {missing[0]}, so it does not belong with the SpcCoeff file.")
    try:
        return _coefficients(arrays, np.array([known[number] for number in channels]))
    except _DamageError as cause:
        raise InputError(f"{path} is damaged: {cause}.") from None


def _layout(layers: int, components: int, gases: int, channels: int, main: int, optran: int) -> list[dict[str, Field]]:
    """The records after the sensor's name, by the names of the netCDF variables."""
    records: list[dict[str, Field]] = [
        {"Sensor_Channel": ("i4", (channels,))},
        {"Component_ID": ("i4", (components,))},
        {"Absorber_ID": ("i4", (gases,))},
        {
            "Ref_Level_Pressure": ("f8", (layers + 1,)),
            **dict.fromkeys(("Ref_Pressure", "Ref_Temperature"), ("f8", (layers,))),
            **dict.fromkeys(("Ref_Absorber", "Min_Absorber", "Max_Absorber"), ("f8", (gases, layers))),
        },
        dict.fromkeys(("n_Predictors", "Pos_Index"), ("i4", (channels, components))),
    ]
    if main:
        records.append({"ODPS_Coefficients": ("f4", (main,))})
    if optran:
        records.append(
            {
                **dict.fromkeys(("OSignificance", "Order"), ("i4", (channels,))),
                "OP_Index": ("i4", (channels, _OPTRAN_PREDICTORS + 1)),
                "OPos_Index": ("i4", (channels,)),
                "OC": ("f8", (optran,)),
                **dict.fromkeys(("Alpha", "Alpha_C1", "Alpha_C2"), ("f8", ())),
                "OComponent_Index": ("i4", ()),
            }
        )
    return records


def _from_records(path: FileName) -> tuple[str, _Arrays]:
    records = Records(path, _KIND)
    release, _ = records.integers(2)
    (algorithm,) = records.integers(1)
    _check_algorithm(path, algorithm, release)
    layers, components, gases, channels, main, _, optran = records.integers(7)
    arrays = {"Group_Index": records.array("i4", ())}
    name, _ = records.read(("S20", 1), ("i4", 3))
    for record in _layout(layers, components, gases, channels, main, optran):
        arrays.update(zip(record, records.read(*record.values(), mapped=True), strict=True))
    return name[0].decode("ascii", "replace").strip(" \0"), arrays


def _from_netcdf(path: FileName) -> tuple[str, _Arrays]:
    with open_variables(path, _KIND) as file:
        _check_algorithm(path, int(file.attribute("Algorithm")), int(file.attribute("Release")))
        sizes = [file.array(name).size for name in ("Ref_Pressure", "Component_ID", "Absorber_ID", "Sensor_Channel")]
        sizes += [file.dataset[name].size if name in file else 0 for name in ("ODPS_Coefficients", "OC")]
        arrays = {"Group_Index": file.array("Group_Index", ())}
        for record in _layout(*sizes):
            for name, (code, shape) in record.items():
                arrays[name] = file.array(name, tuple(np.atleast_1d(shape).astype(int))).astype(code, copy=False)
        return str(getattr(file.dataset, "Sensor_Id", "")).strip(" \0"), arrays


def _check_algorithm(path: FileName, algorithm: int, release: int) -> None:
    if algorithm in _OTHER_ALGORITHMS:
        raise InputError(
            f"{path} holds {_OTHER_ALGORITHMS[algorithm]} coefficients, and jedipy reads only ODPS. "
            "CRTM's files of that kind have the same names, and lie under TauCoeff/ODPS."
        )
    if algorithm != _ODPS:
        raise InputError(f"{path} is not a {_KIND} file that can be read: its algorithm is {algorithm}, not ODPS (2).")
    if release != _RELEASE:
        raise InputError(f"{path} has release {release} of ODPS, and that of CRTM 2.2 to 2.4 is {_RELEASE}.")


class _DamageError(Exception):
    pass


def _require(condition: object, cause: str) -> None:
    if not np.all(np.asarray(condition)):
        raise _DamageError(cause)


def _coefficients(arrays: _Arrays, positions: np.ndarray) -> OdpsCoefficients:
    number = int(arrays["Group_Index"])
    _require(number in GROUPS, f"its group is {number}, and ODPS has the groups 1 to 3")
    group = GROUPS[number]
    gases = tuple(_FORMULAS.get(gas, "?") for gas in arrays["Absorber_ID"].tolist())
    _require(gases == group.gases, f"its gases are not those of group {number}")
    _require(len(arrays["Component_ID"]) == len(group.components), f"its components are not those of group {number}")

    levels, pressure = arrays["Ref_Level_Pressure"] * 100.0, arrays["Ref_Pressure"] * 100.0
    _require(len(pressure) > 1 and levels[0] > 0, "it has no layers, or a pressure of 0")
    _require((levels[:-1] < pressure) & (pressure < levels[1:]), "its pressures are out of order")
    units = np.array([[1e-3 if gas == VAPOUR else 1e-6] for gas in gases])  # g/kg and ppmv
    reference = {TEMPERATURE: arrays["Ref_Temperature"] * 1.0}
    reference.update(zip(gases, arrays["Ref_Absorber"] * units, strict=True))
    least = np.maximum(arrays["Min_Absorber"], np.finfo(float).eps) * units
    most = arrays["Max_Absorber"] * units
    _require(np.isfinite([*reference.values(), *least, *most]), "its reference profiles are not finite")
    _require(np.min([*reference.values(), *most]) > 0, "its reference profiles are not positive")

    counts = np.maximum(arrays["n_Predictors"][positions], 0)
    optran = None
    if "OC" in arrays:
        component = int(arrays["OComponent_Index"]) - 1
        _require(0 <= component < len(group.components), "OPTRAN stands for none of its components")
        uses_optran = (arrays["OSignificance"][positions] == 1) & (counts[:, component] > 0)
        counts[uses_optran, component] = 0
        optran = _optran(arrays, positions, uses_optran & (arrays["OP_Index"][positions, 0] > 0))
    return OdpsCoefficients(
        levels=levels,
        pressure=pressure,
        reference=reference,
        least=dict(zip(gases, least, strict=True)),
        most=dict(zip(gases, most, strict=True)),
        slant_depth=_slant_depth(arrays, group.components, counts, arrays["Pos_Index"][positions] - 1),
        optran=optran,
    )


def _slant_depth(
    arrays: _Arrays, components: Sequence[Sequence[Product]], counts: np.ndarray, starts: np.ndarray
) -> dict[Product, np.ndarray]:
    """All components together. `counts` and `starts` are (channel, component)."""
    layers, stored = len(arrays["Ref_Pressure"]), arrays.get("ODPS_Coefficients", np.empty(0))
    _require(counts <= [len(predictors) for predictors in components], "a channel has too many predictors")
    is_inside = (starts >= 0) & (starts + counts.astype(int) * layers <= len(stored))
    _require(is_inside | (counts == 0), "a channel's coefficients lie outside it")
    depth: dict[Product, np.ndarray] = {}
    for component, predictors in enumerate(components):
        for i, predictor in enumerate(predictors):
            users = counts[:, component] > i
            values = stored[starts[users, component] + i * layers + np.arange(layers)[:, None]]
            _require(np.isfinite(values), "its coefficients are not finite")
            depth.setdefault(predictor, np.zeros((layers, len(counts))))[:, users] += values
    return depth


def _optran(arrays: _Arrays, positions: np.ndarray, is_used: np.ndarray) -> OptranCoefficients | None:
    if not is_used.any():
        return None
    used = positions[is_used]
    counts, orders = arrays["OP_Index"][used, 0].astype(int) + 1, arrays["Order"][used].astype(int)
    _require((counts <= _OPTRAN_PREDICTORS + 1) & (orders >= 0) & (orders <= _OPTRAN_ORDER), "OPTRAN is too large")
    predictors = np.zeros((len(used), _OPTRAN_PREDICTORS + 1), int)
    polynomials = np.zeros((*predictors.shape, _OPTRAN_ORDER + 1))
    for c, (position, count, order) in enumerate(zip(used, counts, orders, strict=True)):
        start, size = int(arrays["OPos_Index"][position]) - 1, count * (order + 1)
        _require(0 <= start <= len(arrays["OC"]) - size, "a channel's OPTRAN coefficients lie outside it")
        polynomials[c, :count, : order + 1] = arrays["OC"][start : start + size].reshape(count, order + 1)
        predictors[c, 1:count] = arrays["OP_Index"][position, 1:count]
    _require((predictors >= 0) & (predictors < PREDICTOR_COUNT), "OPTRAN has a predictor that is not known")
    alpha, c1, c2 = (float(arrays[name]) for name in ("Alpha", "Alpha_C1", "Alpha_C2"))
    _require(np.isfinite(polynomials).all() and alpha > 0 and c1 > 0, "OPTRAN's coefficients are impossible")
    return OptranCoefficients(np.flatnonzero(is_used), counts, orders, predictors, polynomials, alpha, c1, c2)
