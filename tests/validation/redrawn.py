"""How much of a difference from JEDI is the chance of BUMP's random subgrid.

The NICAS of `bump_train` is made again by BUMP's rules, from its lengths, on another draw of the subgrid.
"""

from functools import cache

import numpy as np
import yaml

import jedipy
from tests.assembly.saber import bump
from tests.support import read, whole
from tests.validation.workspace import JEDI

_MESH = "mpas/mesh/x1.2562"
_SUBGRID_KEYS = ("resolution", "interpolation type")


def _nicas_block(settings):
    return settings.get("cost function", settings)["background error"]["saber central block"]


@cache
def _training():
    return yaml.safe_load((JEDI / "bump_train.yaml").read_text())


def with_its_subgrid(settings):
    """Say what the NICAS files, which were not kept, would tell of the subgrid."""
    trained = _nicas_block(_training())["calibration"]["nicas"]
    _nicas_block(settings)["read"]["nicas"] = {key: trained[key] for key in _SUBGRID_KEYS}


def stored_operator(settings):
    _nicas_block(settings)["read"]["stored operator"] = True


_groups = {}


def write_nicas(folder):
    """As the files of three ranks, where the YAML looks for BUMP's."""
    if not _groups:
        geometry = jedipy.read_geometry(folder / f"{_MESH}.invariant.nc")
        points = whole(geometry, geometry.points)
        resolution = _nicas_block(_training())["calibration"]["nicas"]["resolution"]
        for seed, name in enumerate(_training()["background"]["state variables"]):
            horizontal, vertical = (
                _lengths(folder / f"out/bump_train/mpas.cor_{key}.nc", name) for key in ("rh", "rv")
            )
            heights = geometry.mean_height[: horizontal.shape[1]]
            _groups[name] = [(1, bump.make_nicas(points, heights, horizontal, vertical[0], resolution, seed))]
    bump.write_local(folder / "out/bump_train/cov", _groups, np.loadtxt(folder / f"{_MESH}.graph.info.part.3", int))


def _lengths(path, name):
    values = read(path, name)[0].astype(float)
    return np.where(values < 0, np.nan, values).reshape(len(values), -1)
