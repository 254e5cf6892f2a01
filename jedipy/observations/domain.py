"""Which observations a regional mesh cannot use, whatever the filters say."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from jedipy.observations.flags import Flag
from jedipy.observations.space import LATITUDE, LONGITUDE, ObsSpace

#: Locations (location,) that are shut out, by the flag that they get.
OffDomain = Mapping[Flag, np.ndarray]


def off_domain(space: ObsSpace) -> OffDomain:
    """The locations outside a regional mesh, and those in its boundary zone. Empty on a global mesh. Collective.

    A location is in the boundary zone if closed cells have most of the weight in its triangle, which is how
    GeoVaLs/observable_domain_mask is interpolated too.
    """
    geometry = space.geometry
    locations = space.locations
    if not (geometry.is_regional or geometry.closed_rings):
        return {}
    has_position = np.isfinite(space.optional(LATITUDE) + space.optional(LONGITUDE))
    closed_share = (geometry.halo.apply(geometry.closed.astype(float))[locations.cells] * locations.weights).sum(axis=1)
    return {Flag.HOFX_FAILED: has_position & ~locations.inside, Flag.DOMAIN: closed_share > 0.5}


def domain_reason(flag: Flag) -> str:
    """The words for a flag of `off_domain`."""
    return "in the boundary zone" if flag == Flag.DOMAIN else "outside the domain"
