"""The filter and the function of docs/extending.md, from packages outside jedipy, against their formulas."""

import sys

import numpy as np
import pytest

from jedipy.cli import main
from tests.plugins import install_example
from tests.support import example, mpirun, read, save

FEEDBACK = "out/hofx/sondes.h5"
WINDS = ("windEastward", "windNorthward")


def hofx_with(filters):
    settings = example("hofx")
    settings["observations"]["observers"][0]["obs filters"] = filters
    return save(settings)


@pytest.mark.parametrize("ranks", [1, 3])
def test_they_run_from_yaml(workdir, monkeypatch, ranks):
    examples = [install_example(workdir, monkeypatch, heading) for heading in ("A filter", "A function")]
    run = hofx_with([entry for block in examples for entry in block["obs filters"]])
    if ranks == 1:
        assert main(["hofx", run]) == 0
    else:
        result = mpirun(ranks, sys.executable, "-m", "jedipy", "hofx", run)
        assert result.returncode == 0, result.stderr

    is_far = np.hypot(*(read(FEEDBACK, f"ombg/{name}") for name in WINDS)) > 5
    is_far &= read(FEEDBACK, "ObsValue/windEastward") > -1e30  # not missing
    is_low = read(FEEDBACK, "MetaData/pressure") >= 30000
    assert (is_far & is_low).any() and (is_far & ~is_low).any() and (is_low & ~is_far).any()
    for name in WINDS:
        np.testing.assert_array_equal(read(FEEDBACK, f"EffectiveQC/{name}") == 14, is_far & is_low)
    assert not (read(FEEDBACK, "EffectiveQC/airTemperature") == 14).any()

    used = read(FEEDBACK, "EffectiveQC/specificHumidity") == 0
    share = 0.2 * np.abs(read(FEEDBACK, "hofx/specificHumidity")[used])
    assert share.min() < 2e-4 < share.max()
    errors = read(FEEDBACK, "EffectiveError/specificHumidity")[used]
    np.testing.assert_allclose(errors, np.maximum(share, 2e-4), rtol=1e-6)


@pytest.mark.parametrize(
    ("heading", "old", "new", "message"),
    [
        ("A filter", "np.hypot", "np.hypo", "VectorWindCheck.select failed: AttributeError"),
        ("A filter", " > self.largest_difference", "", "must give true or false"),
        ("A filter", "return VectorWindCheck(", "VectorWindCheck(", "built no jedipy.filters.ObsFilter"),
        ("A filter", ":VectorWindSettings", ":VectorWindCheck", "not a subclass of jedipy.extend.FilterSettings"),
        ("A function", "np.abs(values)", "np.abs(values[1:])", "must give a row of numbers for each"),
        ("A function", "    share: float", "    shares: float", "Did you mean 'shares'?"),
    ],
)
def test_a_mistake_in_one_is_reported(workdir, monkeypatch, capsys, heading, old, new, message):
    filters = install_example(workdir, monkeypatch, heading, old, new)["obs filters"]
    assert main(["hofx", hofx_with(filters)]) == 2
    assert message in capsys.readouterr().err
