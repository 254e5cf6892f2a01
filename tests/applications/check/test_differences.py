"""Settings that do nothing, or less than in JEDI, are a warning, from `check` and from the run."""

from pathlib import Path

import pytest

from jedipy.cli import main
from tests.support import example, save


def test_a_folder_without_the_sensors_coefficients_is_a_warning(workdir, capsys):
    settings = example("radiances")
    options = settings["cost function"]["observations"]["observers"][0]["obs operator"]["obs options"]
    for more, warnings in (({}, 0), ({"CoefficientPath": "nowhere/"}, 1)):
        options |= more
        assert main(["check", save(settings)]) == 0
        assert capsys.readouterr().err.count("the built-in physics stands in") == warnings


@pytest.mark.parametrize("command", ["check", "hofx"])
def test_another_interpolation_or_identity_field_is_a_warning(command, workdir, capsys):
    Path("fields.yaml").write_text("""fields:
- {field name: air_temperature, mpas template field: theta, mpas identity field: temperature}
- {field name: seaice_fraction, mpas template field: u10, mpas identity field: xice}
- {field name: skin_temperature_at_surface, mpas template field: u10, mpas identity field: sst}
- {field name: eastward_wind_at_surface, mpas template field: u10, mpas identity field: eastward_wind_at_10m}
""")
    settings = example("hofx")
    settings["geometry"] |= {"interpolation type": "bump", "template fields file": "fields.yaml"}
    assert main([command, save(settings)]) == 0
    first, second = capsys.readouterr().err.splitlines()
    assert "'interpolation type: bump' has no effect" in first
    assert "takes skin_temperature_at_surface from the field sst" in second


def test_a_filter_for_a_later_outer_loop_than_the_last_is_a_warning(workdir, capsys):
    settings = example("radiances") | {"variational": {"iterations": [{"ninner": 1}]}}
    observer = settings["cost function"]["observations"]["observers"][0]
    for iterations, warnings in (("1-5", 0), ("2-5", 1)):
        observer["obs filters"] = [{"filter": "RejectList", "apply at iterations": iterations}]
        assert main(["check", "--no-files", save(settings)]) == 0
        assert capsys.readouterr().err.count("RejectList never runs") == warnings
