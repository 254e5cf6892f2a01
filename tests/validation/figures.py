"""How far jedipy's files and log lie from JEDI's."""

import re
from dataclasses import dataclass
from enum import Enum

import netCDF4
import numpy as np

from jedipy.observations.model_fields import JEDI_NAMES, field_named


class Kind(Enum):
    FIELD = "field"
    """The rms difference over the rms of JEDI's increment, response or variance."""
    HOFX = "hofx"
    """The largest difference of H(x), a departure or a bias, over the rms of JEDI's H(x)."""
    ERROR = "error"
    """The largest relative difference of an effective error."""
    FLAGS = "flags"
    """How many flags differ."""
    GAPS = "gaps"
    """How many values only one of the two has."""
    COST = "cost"
    """The largest difference of a term of the cost function, over JEDI's cost at that step."""
    MISFIT = "misfit"
    """For a channel, the rms difference of H(x) over the rms of JEDI's departures."""
    SAVED = "saved"
    """The rms difference of GeoVaLs, a diagnostic, a function or a predictor, over the rms of JEDI's."""
    BIAS = "bias"
    """The same of what an analysis adds to a predictor's coefficients, or of their variances."""


@dataclass(frozen=True)
class Figure:
    kind: Kind
    subject: str
    value: float
    #: How many values were compared.
    count: int

    @property
    def label(self):
        """What the bounds of a case are matched with, such as "field increment temperature"."""
        return f"{self.kind.value} {self.subject}"


#: JEDI's files have room for the control variables, but what they hold there is no result.
_NOT_RESULTS = ("stream_function", "velocity_potential", "xtime")
_IN_UNITS_OF_HOFX = re.compile(r"(hofx|ombg|oman|ObsBias)\d*|hofxm?\d[_\d]+|hofx_y_mean_xb\d")
_FIRST_HOFX = ("hofx", "hofx0", "hofx_y_mean_xb0")
_MISSING_BEYOND = 1e36


def relative_rms(ours, theirs):
    """Where JEDI's field is zero throughout, ours must be too."""
    difference, size = np.linalg.norm(ours - theirs), np.linalg.norm(theirs)
    if size == 0:
        return 0.0 if difference == 0 else np.inf
    return float(difference / size)


def read_fields(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {name: field[0].astype(float) for name, field in file.variables.items() if _is_result(field)}


def _is_result(field):
    return field.name not in _NOT_RESULTS and field.dimensions[:1] == ("Time",) and field.dtype.kind == "f"


def analysis_variables(path):
    """The five fields (cell, level) that are analysed, from those that MPAS writes."""
    fields = read_fields(path)
    pressure = fields["pressure_base"] + fields["pressure_p"]
    return {
        "uReconstructZonal": fields["uReconstructZonal"],
        "uReconstructMeridional": fields["uReconstructMeridional"],
        "temperature": fields["theta"] * (pressure / 1e5) ** (2 / 7),
        "spechum": fields["qv"] / (1 + fields["qv"]),
        "surface_pressure": fields["surface_pressure"],
    }


def compare_fields(our_file, their_file, background_file=None):
    """A figure for each field of JEDI's file. Analyses are compared by what they add to the background."""
    our_fields = read_fields(our_file)
    background = read_fields(background_file) if background_file else {}
    for name, theirs in read_fields(their_file).items():
        subject = f"{their_file.stem} {name}"
        if name not in our_fields:
            yield Figure(Kind.GAPS, subject, theirs.size, theirs.size)
            continue
        ours = our_fields[name] - background.get(name, 0)
        theirs = theirs - background.get(name, 0)
        yield Figure(Kind.FIELD, subject, relative_rms(ours, theirs), theirs.size)


def read_feedback(path):
    """By group and variable, with NaN for missing values. Each channel is a variable."""
    columns = {}
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        for group in file.groups.values():
            if not (_IN_UNITS_OF_HOFX.fullmatch(group.name) or re.match("Effective(QC|Error)", group.name)):
                continue
            for name, variable in group.variables.items():
                stored = variable[:]
                is_missing = (stored == getattr(variable, "_FillValue", np.nan)) | (abs(stored) > _MISSING_BEYOND)
                values = np.where(is_missing, np.nan, stored.astype(float))
                if values.ndim == 1:
                    columns[group.name, name] = values
                    continue
                for channel, column in zip(file["Channel"][:], values.T, strict=True):
                    columns[group.name, f"{name}_{int(channel)}"] = column
    return columns


def compare_feedback(our_file, their_file):
    """Figures for each simulated variable, in each group of results that JEDI wrote."""
    our_columns, their_columns = read_feedback(our_file), read_feedback(their_file)
    first_hofx = {name: values for (group, name), values in their_columns.items() if group in _FIRST_HOFX}
    _mirror_modes(our_columns, their_columns)
    for (group, name), theirs in their_columns.items():
        # JEDI also fills in the variables and channels that it did not simulate.
        if name not in first_hofx or np.isnan(first_hofx[name]).all():
            continue
        subject = f"{their_file.stem} {group}/{name}"
        ours = our_columns.get((group, name))
        if ours is None or ours.shape != theirs.shape:
            yield Figure(Kind.GAPS, subject, theirs.size, theirs.size)
        elif group.startswith("EffectiveQC"):
            same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
            yield Figure(Kind.FLAGS, subject, int((~same).sum()), theirs.size)
        else:
            yield Figure(Kind.GAPS, subject, int((np.isnan(ours) != np.isnan(theirs)).sum()), theirs.size)
            both = ~np.isnan(ours) & ~np.isnan(theirs)
            difference = abs(ours - theirs)[both]
            if group.startswith("EffectiveError"):
                kind, scale = Kind.ERROR, np.maximum(abs(theirs[both]), np.finfo(float).tiny)
            else:
                kind, scale = Kind.HOFX, np.sqrt(np.nanmean(first_hofx[name] ** 2))
            yield Figure(kind, subject, float((difference / scale).max(initial=0)), int(both.sum()))


def _mirror_modes(our_columns, their_columns):
    """An eigenvector's sign is arbitrary. Where JEDI has the other, reflect the modulated members about the mean."""
    by_mode = {}
    for group, name in our_columns.keys() & their_columns.keys():
        if group.startswith("hofxm0_"):
            by_mode.setdefault(group.split("_")[1], []).append((group, name))
    for keys in by_mode.values():
        centres = {key: our_columns["hofx_y_mean_xb0", key[1]] for key in keys}
        if sum(np.nansum((our_columns[key] - centres[key]) * (their_columns[key] - centres[key])) for key in keys) < 0:
            our_columns |= {key: 2 * centres[key] - our_columns[key] for key in keys}


def compare_channels(our_file, their_file):
    """For radiances: each channel's misfit, and the bias predictors and the functions that the YAML kept."""
    with netCDF4.Dataset(our_file) as ours, netCDF4.Dataset(their_file) as theirs:
        if "Channel" not in theirs.variables:
            return
        simulated = np.isin(theirs["Channel"][:], ours["Channel"][:])

        def pair(key):
            their_values = _values(theirs[key])
            return _values(ours[key]), their_values[:, simulated] if their_values.ndim == 2 else their_values

        our_hofx, their_hofx = pair(f"{'hofx' if 'hofx' in theirs.groups else 'hofx0'}/brightnessTemperature")
        departures = pair("ObsValue/brightnessTemperature")[1] - their_hofx
        misfits = np.sqrt(np.nanmean((our_hofx - their_hofx) ** 2, axis=0) / np.nanmean(departures**2, axis=0))
        for channel, misfit in zip(ours["Channel"][:], misfits, strict=True):
            yield Figure(Kind.MISFIT, f"{their_file.stem} {channel}", float(misfit), len(departures))
        for group in (name for name in theirs.groups if name == "Result" or name.endswith("Predictor")):
            for key in (f"{group}/{name}" for name in theirs[group].variables):
                our_values, their_values = pair(key)
                if their_values.ndim == 2:  # JEDI's functions pass over a value that is missing
                    our_values[np.isnan(departures)] = their_values[np.isnan(departures)] = np.nan
                yield from _compare_saved(f"{their_file.stem} {key}", our_values, their_values)


def compare_saved(our_file, their_file):
    """Every variable of JEDI's file of GeoVaLs or of diagnostics."""
    stem = our_file.stem
    with netCDF4.Dataset(our_file) as ours, netCDF4.Dataset(their_file) as theirs:
        for name, variable in theirs.variables.items():
            # Of a field with several names, jedipy saves the first.
            our_name = name if name in ours.variables else JEDI_NAMES[field_named(name)][0]
            yield from _compare_saved(f"{stem} {name}", _values(ours[our_name]), _values(variable))


def compare_bias(our_file, their_file, prior_file):
    """Coefficients by what they add to those of the `prior_file`, and variances as they are."""
    with netCDF4.Dataset(our_file) as ours, netCDF4.Dataset(their_file) as theirs, netCDF4.Dataset(prior_file) as prior:
        for group in {"BiasCoefficients", "BiasCoefficientErrors"} & theirs.groups.keys():
            for key in (f"{group}/{name}" for name in theirs[group].variables):
                before = _values(prior[key]) if group == "BiasCoefficients" else 0
                figure = relative_rms(_values(ours[key]) - before, _values(theirs[key]) - before)
                yield Figure(Kind.BIAS, f"{their_file.stem} {key}", figure, theirs[key].size)


def _values(variable):
    values = np.ma.filled(variable[:].astype(float), np.nan)
    return np.where(abs(values) > _MISSING_BEYOND, np.nan, values)


def _compare_saved(subject, ours, theirs):
    both = ~np.isnan(ours) & ~np.isnan(theirs)
    yield Figure(Kind.GAPS, subject, int((np.isnan(ours) != np.isnan(theirs)).sum()), theirs.size)
    yield Figure(Kind.SAVED, subject, relative_rms(ours[both], theirs[both]), int(both.sum()))


def compare_costs(our_log, their_log):
    """The quadratic cost at every inner iteration, and each observer's Jo at every outer loop.

    `Nonlinear J` is left out: with `jb evaluation: false`, JEDI's lacks Jb.
    """
    ours, theirs = _quadratic_costs(our_log), _quadratic_costs(their_log)
    for loop, their_steps in enumerate(theirs, start=1):
        our_steps = ours[loop - 1] if loop <= len(ours) else {}
        common = [key for key in their_steps if key in our_steps]
        yield Figure(Kind.GAPS, f"log loop {loop}", len(their_steps) - len(common), len(their_steps))
        for term in ("J", "Jb", "JoJc"):
            steps = [step for each, step in common if each == term]
            differences = [(our_steps[term, step] - their_steps[term, step]) / their_steps["J", step] for step in steps]
            yield Figure(Kind.COST, f"loop {loop} {term}", float(np.abs(differences).max(initial=0)), len(steps))

    ours, theirs = _observers_costs(our_log), _observers_costs(their_log)
    for (name, evaluation), (cost, count) in theirs.items():
        subject = f"evaluation {evaluation} Jo({name})"
        if (name, evaluation) not in ours:
            yield Figure(Kind.GAPS, f"log {subject}", 1, 1)
            continue
        our_cost, our_count = ours[name, evaluation]
        yield Figure(Kind.COST, subject, abs(our_cost - cost) / cost, 1)
        yield Figure(Kind.GAPS, f"log {subject} nobs", abs(our_count - count), count)


def _quadratic_costs(log):
    """For each outer loop, the cost by term and inner iteration."""
    loops, last_step = [], np.inf
    for term, step, cost in re.findall(r"Quadratic cost function: (\w+) *\( *(\d+)\) = (\S+)", log):
        if term == "J":
            if int(step) <= last_step:
                loops.append({})
            last_step = int(step)
        loops[-1][term, int(step)] = float(cost)
    return loops


def _observers_costs(log):
    """Jo and the number of values, by observer and by evaluation, from 0 at the background."""
    costs = {}
    for name, cost, count in re.findall(r"^CostJo +: Nonlinear Jo\((.+)\) = (\S+), nobs = (\d+)", log, re.MULTILINE):
        evaluation = sum(each == name for each, _ in costs)
        costs[name, evaluation] = float(cost), int(count)
    return costs
