"""A map of one field."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from jedipy.fields.measures import measure_of
from jedipy.geometry.geometry import Geometry
from jedipy.plots.colours import ColourScale, RangeScale
from jedipy.plots.maps import draw_map, map_figure
from jedipy.plots.quantities import quantity
from jedipy.plots.sampler import Sampler
from jedipy.plots.view import View


def field_figure(
    geometry: Geometry, variable: str, field: np.ndarray, *, is_difference: bool, title: str
) -> Figure | None:
    """`field` (cell,) in SI units, in colours about zero if it `is_difference` or has both signs.

    Collective: only the root gets the figure.
    """
    comm = geometry.comm
    measure = measure_of(variable)
    shown = quantity(variable, measure.unit) if measure else quantity(variable)
    values = shown.factor * field.astype(float)
    finite = values[np.isfinite(values)]
    lowest = comm.min(float(finite.min(initial=np.inf)))
    highest = comm.max(float(finite.max(initial=-np.inf)))
    scale: ColourScale | RangeScale
    if is_difference or lowest < 0 < highest or lowest > highest:
        scale = ColourScale.covering(max(-lowest, highest))
    else:
        scale = RangeScale(lowest, highest)

    view = View.of_mesh(geometry)
    picture = Sampler(geometry, view.pixels()).gather(values)
    if not comm.is_root:
        return None
    figure, axes = map_figure(view, title)
    draw_map(axes, view, picture, scale)
    scale.draw_bar(figure, [axes], f"{shown.name} ({shown.unit})")
    return figure
