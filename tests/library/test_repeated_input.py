"""Input that would count twice is warned of."""

import shutil

import pytest

import jedipy as jp
from jedipy import filters as qc
from tests.support import TESTDATA

MEMBERS = [TESTDATA / f"mem0{number}.nc" for number in range(1, 4)]


@pytest.fixture(scope="module")
def background():
    return jp.read_state(TESTDATA / "background.nc", jp.read_geometry(TESTDATA / "mesh.nc"))


def test_repeated_and_copied_members_are_warned_of(background, tmp_path, caplog):
    jp.read_ensemble(MEMBERS, background.geometry)
    assert not caplog.text
    copy = shutil.copy(MEMBERS[1], tmp_path / "copy.nc")
    jp.read_ensemble([*MEMBERS, MEMBERS[0], copy], background.geometry)
    assert "mem01.nc is listed 2 times" in caplog.text
    assert "copy.nc are identical" in caplog.text


@pytest.mark.parallel
def test_values_that_two_observers_use_are_warned_of(background, caplog):
    geometry = background.geometry
    covariance = jp.EnsembleCovariance(jp.read_ensemble(MEMBERS, geometry), None)

    def observer(name, variables, **latitudes):
        space = jp.read_observations(TESTDATA / name, geometry, variables)
        checks = [qc.DomainCheck(where=qc.where("MetaData/latitude", **latitudes))] if latitudes else []
        return jp.Observer(space, jp.VertInterp(), checks)

    south = observer("sondes.h5", ["airTemperature"], maximum=-0.01)
    north = observer("sondes.h5", ["airTemperature"], minimum=0)
    others = [observer("sondes.h5", ["windEastward"]), observer("aircraft.h5", ["airTemperature"])]
    jp.analyse(background, covariance, [south, north, *others], outer_loops=[jp.OuterLoop(1)])
    assert "twice" not in caplog.text

    whole = observer("regional/../sondes.h5", ["windNorthward", "airTemperature"])
    jp.analyse(background, covariance, [south, whole], outer_loops=[jp.OuterLoop(1)] * 2)
    shared = (south.evaluate(background).to_dataframe().latitude <= -0.01).sum()
    assert caplog.text.count(f"both use {shared} values") == geometry.comm.is_root
