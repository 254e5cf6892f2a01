"""The checks of bending angles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.actions import Action, Selection
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData
from jedipy.observations.flags import Flag
from jedipy.observations.operators.gnss.bending import (
    BENDING_ANGLE,
    CURVATURE_RADIUS,
    IMPACT_PARAMETER,
    LAYER,
    NEWER_SATELLITES,
    SATELLITE,
    VIRTUAL_TEMPERATURE,
    impact_height,
)
from jedipy.observations.space import LATITUDE, ObsSpace, record_numbers


@dataclass(frozen=True)
class BendingCheck(Filter):
    """NCEP's background check: |y - H(x)| may be a share of y that depends on height, latitude and the model's Tv."""

    flag = Flag.BACKGROUND_CHECK
    needs_hofx = True

    def check(self, space: ObsSpace) -> None:
        super().check(space)
        space.indices([BENDING_ANGLE])
        for key in (IMPACT_PARAMETER, CURVATURE_RADIUS, SATELLITE):
            space.require(key)

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        observed = space.values[:, variables]
        share = _allowed_share(space, data.diagnostic(VIRTUAL_TEMPERATURE)[:, variables, 0])
        is_far = np.abs(observed - data.hofx[:, variables]) > share * observed
        return where & is_far & (data.flags[:, variables] == Flag.PASS)


def _allowed_share(space: ObsSpace, virtual_temperature: np.ndarray) -> np.ndarray:
    """(location, variable). Each of four ranges of height has its own limit, and 2 km of transition to the next."""
    km = impact_height(space)[:, None] / 1000
    cosine = np.cos(np.radians(space.optional(LATITUDE)))[:, None]
    is_newer = np.isin(space.optional(SATELLITE), NEWER_SATELLITES)[:, None]
    strictness = np.where(is_newer, 1 / 2, 2 / 3)
    when_warm = 0.005 * virtual_temperature**2 - 2.3 * virtual_temperature + 266
    limit = strictness * (4 + 8 * cosine)
    for start, next_limit in (
        (4, strictness * np.where(virtual_temperature > 240, when_warm, 2)),
        (9, 1.5 + cosine),
        (34, strictness * (-4.725 + 0.045 * km + 0.005 * km**2)),
    ):
        limit = limit + np.clip((km - start) / 2, 0, 1) * (next_limit - limit)
    return np.where(is_newer, 0.02, 0.03) * limit


@dataclass(frozen=True)
class InflateByLayer(Action):
    """Multiply each error by √n, where n of its record's rays pass in the same layer of the model.

    Together they then weigh as much as one. As in JEDI, it acts on all rays, whatever the filter selects.
    """

    def apply(self, data: FilterData, selection: Selection) -> None:
        space = data.space
        comm = space.geometry.comm
        (variable,) = space.indices([BENDING_ANGLE])
        if not comm.any(space.locations.inside.any()):
            return
        if LAYER not in data.diagnostics:
            raise InputError("RONBAMErrInflate needs a bending operator's H(x). Give its filter 'defer to post: true'.")
        layer = data.diagnostic(LAYER)[:, variable, 0]
        is_counted = (data.flags[:, variable] == Flag.PASS) & np.isfinite(layer)
        layer = layer[is_counted].astype(int)
        keys = record_numbers(space)[is_counted] * (comm.max(int(layer.max(initial=0))) + 1) + layer
        distinct, counts = np.unique(np.concatenate(comm.allgather(keys)), return_counts=True)
        data.errors[is_counted, variable] *= np.sqrt(counts[np.searchsorted(distinct, keys)])
