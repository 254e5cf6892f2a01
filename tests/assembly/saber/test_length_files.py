"""What a file of lengths declares is honoured, but for the field's own unit, which JEDI leaves in it."""

import netCDF4
import numpy as np
import pytest

from jedipy.formats.covariance.bump_files import read_lengths
from tests.assembly.saber import cases
from tests.assembly.saber.cases import CELLS, LEVELS, T

pytestmark = pytest.mark.parallel


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [({"units": "km"}, 6000), ({"units": "m s^{-1}"}, 6), ({"units": "K", "scale_factor": 100.0}, 600)],
)
def test_units_packing_and_marks_of_lengths(folder, attributes, expected):
    path, stored = folder / "cor_rv.nc", np.full((CELLS, LEVELS), 6.0)
    stored[:, -1] = 9999

    def declare():
        with netCDF4.Dataset(path, "r+") as file:
            file[T].setncatts(attributes | {"missing_value": 9999.0})

    cases.write_fields(path, {T: stored})
    cases.on_root(declare)
    lengths = read_lengths(path, cases.background().geometry, T)
    assert (lengths[:, :-1] == expected).all()
    assert np.isnan(lengths[:, -1]).all()
