"""What the experiments in the workflows' shapes have in common."""

from pathlib import Path

import numpy as np
import yaml

from jedipy.cli import main
from tests.support import jedipy_on, read, save

HERE = Path(__file__).parent
NAMELIST = "&nhyd_model\n  config_start_time = '2018-04-15_00:00:00'\n/\n"
STREAMS = '<streams>\n<immutable_stream name="invariant" type="input" filename_template="invariant.nc"/>\n</streams>\n'


def own_yaml(name):
    return yaml.safe_load((HERE / f"{name}.yaml").read_text())


def write_model_files():
    Path("namelist.atmosphere").write_text(NAMELIST)
    Path("streams.atmosphere").write_text(STREAMS)


def run_on(ranks, command, settings):
    if ranks == 1:
        assert main([command, save(settings)]) == 0
    else:
        result = jedipy_on(ranks, command, save(settings))
        assert result.returncode == 0, result.stderr


def write_localization(background, prefix, horizontal, levels):
    """As the workflows prepare it, by a calibration with given lengths."""
    lengths = {
        "resolution": 8,
        "explicit length-scales": True,
        "horizontal length-scale": [{"groups": ["common"], "value": horizontal}],
        "vertical length-scale": [{"groups": ["common"], "value": levels}],
    }
    drivers = {"multivariate strategy": "duplicated", "compute nicas": True, "write local nicas": True}
    calibration = {"io": {"files prefix": prefix}, "drivers": drivers, "nicas": lengths}
    settings = {
        "geometry": {"mesh file": "invariant.nc", "bump vunit": "modellevel"},
        "background": {"filename": background, "state variables": ["temperature"]},
        "background error": {
            "covariance model": "SABER",
            "saber central block": {"saber block name": "BUMP_NICAS", "calibration": calibration},
        },
    }
    run_on(1, "train", settings)


def mean_of(paths, name, cells=slice(None)):
    """Reflectivity counts from 0 dBZ, as in an analysis."""
    floor = 0 if name == "refl10cm" else -np.inf
    return np.mean([np.maximum(read(path, name)[0, cells].astype(float), floor) for path in paths], axis=0)


def distance_ratios(states, others, target, names, cells=slice(None)):
    """For each field, how far the mean of the `states` is from the `target`'s, over how far that of the `others` is."""

    def distance(paths, name):
        return np.linalg.norm(mean_of(paths, name, cells) - mean_of(target, name, cells))

    return {name: float(distance(states, name) / distance(others, name)) for name in names}
