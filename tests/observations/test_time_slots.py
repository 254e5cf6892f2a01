"""Which of several states an observation sees."""

from dataclasses import replace
from datetime import timedelta

import h5py
import numpy as np
import pytest

import jedipy
from jedipy.assembly.observers import build_observers
from jedipy.config.observations.observers import ObservationsSettings
from jedipy.observations.geovals import GeoVaLs
from tests.support import jets, whole_obs


@pytest.mark.parallel
@pytest.mark.parametrize(("include", "hours_seen"), [("end", [-3, -3, 0, 0, 3]), ("begin", [-3, 0, 0, 3, 3])])
def test_halfway_between_two_states_the_windows_bound_decides(include, hours_seen, folder, comm):
    middle = jets(162)
    states = [
        replace(
            middle,
            date=middle.date + timedelta(hours=hours),
            fields={**middle.fields, "uReconstructZonal": np.full_like(middle["uReconstructZonal"], hours)},
        )
        for hours in (-3, 0, 3)
    ]
    if comm.is_root:
        with h5py.File(folder / "winds.h5", "w") as file:
            file["Location"] = np.arange(5)
            for key in ("MetaData/latitude", "MetaData/longitude", "ObsValue/windEastward"):
                file[key] = np.full(5, 10.0)
            file["MetaData/dateTime"] = int(middle.date.timestamp()) + np.array([-5401, -5400, 0, 5400, 5401])
            file["MetaData/dateTime"].attrs["units"] = "seconds since 1970-01-01T00:00:00Z"
    source = {"name": "winds", "obsdatain": {"obsfile": comm.broadcast(str(folder / "winds.h5"))}}
    entry = {"obs space": source | {"simulated variables": ["windEastward"]}, "obs operator": {"name": "Identity"}}
    window = jedipy.TimeWindow(states[0].date, states[2].date, include)
    (observer,) = build_observers(ObservationsSettings.model_validate([entry]), middle.geometry, window, middle.date)
    seen = GeoVaLs(states[1], states).at(observer.space.locations, "uReconstructZonal")
    assert whole_obs(observer.space, seen) == pytest.approx(hours_seen)
