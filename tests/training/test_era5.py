"""Lengths from a real ensemble: ten ERA5 analyses at each of four times, at 850 and 500 hPa."""

from collections import defaultdict

import numpy as np

import jedipy
from jedipy.covariance.static.bins import Bins
from jedipy.formats.gridded.field import read_fields
from jedipy.geometry.latlon import interpolate
from jedipy.training.plan import TrainingPlan
from jedipy.training.samples import ensemble_samples
from jedipy.training.trainer import train
from tests.support import globe


def test_lengths_of_the_era5_ensemble(shared, record_property):
    geometry = globe(10242, 2)  # finer than the file's 3° grid, so that it loses nothing
    fields = defaultdict(lambda: defaultdict(dict))
    for field in read_fields(shared / "data/gridded/states/era5_members_20170101-02_3deg.grib"):
        values = interpolate(field.grid, field.values, geometry.latitude, geometry.longitude)
        fields[field.time][field.member][f"{field.variable}_{field.pressure / 100:.0f}"] = values
    ensembles = [
        [lambda member=member: jedipy.State(geometry, member) for member in members.values()]
        for members in fields.values()
    ]
    names = ("height_500", "height_850", "temperature_500", "temperature_850")
    plan = TrainingPlan(control=(), diagnosed=names, binning="level")
    statistics = train(geometry, lambda: ensemble_samples(ensembles, False), plan, Bins("all", np.zeros(1)))
    found = {variable.name: variable for variable in statistics.variables}
    record_property(
        "sigma, length, weights, scales",
        {
            name: [
                v.mean_standard_deviation,
                v.horizontal_length / 1e3,
                v.scale_weight.ravel(),
                v.scale_length.ravel() / 1e3,
            ]
            for name, v in found.items()
        },
    )
    assert statistics.samples == 36
    # Hydrostatics makes height an integral of temperature, and so the smoother field.
    for level in (500, 850):
        assert found[f"height_{level}"].horizontal_length > 1.2 * found[f"temperature_{level}"].horizontal_length
    spread = np.sqrt(
        np.mean([np.var([m["temperature_500"] for m in time.values()], axis=0, ddof=1) for time in fields.values()])
    )
    assert abs(found["temperature_500"].mean_standard_deviation.item() / spread - 1) < 1e-6
