"""The changes that some runs make to JEDI's settings."""

import netCDF4
import numpy as np

from tests.validation.figures import analysis_variables, read_fields

_MEMBERS = 20


def stored_operator(settings):
    """Apply BUMP's NICAS as its files hold it."""
    settings["background error"]["saber central block"]["read"]["stored operator"] = True


def stored_global_operator(settings):
    stored_operator(settings)
    drivers = settings["background error"]["saber central block"]["read"]["drivers"]
    drivers["read global nicas"] = drivers.pop("read local nicas")


def open_boundary_zone(settings):
    settings["geometry"]["closed rings"] = 0


def only_observer(name):
    def edit(settings):
        observers = settings["observations"]["observers"]
        observers[:] = [observer for observer in observers if observer["obs space"]["name"] == name]

    return edit


def letkf_in_our_words(settings):
    """JEDI's LETKF with one horizontal length, as the YAML of `jedipy ensemble`."""
    jedi = dict(settings)
    observers = jedi["observations"]["observers"]
    (length,) = {observer.pop("obs localizations")[0]["lengthscale"] for observer in observers}
    del jedi["geometry"]["iterator dimension"]
    members = jedi["background"]["members from template"]
    cost = {
        "time window": jedi["time window"],
        "geometry": jedi["geometry"],
        "background": {"filename": "unused.nc"},
        "background error": {"covariance model": "static"},
        "observations": {"observers": observers},
    }
    settings.clear()
    settings["analysis"] = {"cost function": cost}
    settings["background"] = jedi["background"]
    settings["method"] = {"name": "LETKF", "localization": {"horizontal length": length}}
    settings["output"] = {
        "members from template": members | {"template": {"filename": "out/letkf/mem%mem%.nc"}},
        "analysis spread": {"filename": "out/letkf/spread.nc"},
    }


def letkf_in_jedis_files(folder):
    """The mean increment from the members that jedipy wrote, and the variance from its spread."""
    out = folder / "out" / "letkf"
    increment = {}
    for member in range(1, _MEMBERS + 1):
        before = analysis_variables(folder / f"mpas/ensemble/mem{member:02d}/ensemble.2018-04-15_00.00.00.nc")
        after = analysis_variables(out / f"mem{member:02d}.nc")
        for name in before:
            increment[name] = increment.get(name, 0) + (after[name] - before[name]) / _MEMBERS
    _write_fields(out / "mean_increment.nc", increment)
    variance = {name: spread**2 for name, spread in read_fields(out / "spread.nc").items()}
    _write_fields(out / "analysis_variance.nc", variance)


def _write_fields(path, fields):
    dimensions = ("Time", "nCells", "nVertLevels")
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(dimensions, (1, *fields["temperature"].shape), strict=True):
            file.createDimension(name, size)
        for name, values in fields.items():
            file.createVariable(name, float, dimensions[: 1 + values.ndim])[:] = values[np.newaxis]


def full_derivative(settings):
    for observer in settings["cost function"]["observations"]["observers"]:
        observer["obs operator"]["full derivative"] = True
