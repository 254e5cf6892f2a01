"""`jedipy check` tells each of JEDI's applications from its keys."""

import pytest

from jedipy.cli import main
from tests.applications.programs import examples
from tests.support import save

LOCALIZED = {"observers": [{"obs localizations": []}]}


@pytest.mark.parametrize(
    ("settings", "status", "message"),
    [
        (examples.inflation(), 0, "ready for 'jedipy inflate'"),
        (examples.moments(), 0, "ready for 'jedipy mean-variance'"),
        (examples.perturbation(), 0, "ready for 'jedipy perturb'"),
        (examples.remapping(), 0, "ready for 'jedipy remap'"),
        ({"state geometry": {}, "increment geometry": {}, "state": {}}, 2, "is for SACA"),
        ({"background": {}, "ensemble": {}, "bands": []}, 2, "is for JEDI's process_perts"),
        ({"states to structured grid": []}, 2, "is for JEDI's converttostructuredgrid"),
        ({"initial condition": {}, "forecast length": "PT6H", "model": {}}, 2, "is for JEDI's forecast"),
        ({"initial condition": {}, "model test": {}}, 2, "is a unit test"),
        ({"geometry": {}, "output": {}}, 2, "is not the YAML of any command"),
        ({"geometry": {}}, 2, "is a unit test"),
        ({"geometry": {}, "time window": {}, "observations": LOCALIZED}, 2, "is a unit test"),
        ({"geometry": {}, "time window": {}, "observations": []}, 2, "'state' is missing"),
    ],
)
def test_check_says_what_a_yaml_is_for(settings, status, message, here, capsys):
    assert main(["check", save(settings)]) == status
    assert message in "".join(capsys.readouterr())
