"""Fields from an xarray dataset that holds the whole mesh in file order. Each rank takes only its own rows."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.extras import optional_library
from jedipy.fields import units
from jedipy.fields.dates import as_utc
from jedipy.fields.measures import measure_of
from jedipy.fields.to_xarray import CELLS, EDGES, INTERFACES, LEVELS, MEMBERS, chosen
from jedipy.fields.variables import EDGE_WIND
from jedipy.geometry.geometry import Geometry

if TYPE_CHECKING:
    import xarray

#: Full fields; differences, whose units have no offset; or either for each member of an ensemble.
Content = Literal["state", "increment", "members"]

_UXARRAY_DIMENSIONS = {"n_face": CELLS, "n_edge": EDGES}
_TIMES = ("Time", "time")
_COORDINATES = ("latCell", "lonCell", "latitude", "longitude", "height", "zgrid")
_SAME_PLACE = 1e-5  # radians: above single-precision rounding, below any mesh spacing
_SAME_HEIGHT = 1.0  # m


class DatasetOnMesh:
    """A user's dataset, known to lie on the `geometry`. Every method is collective."""

    def __init__(self, dataset: xarray.Dataset, geometry: Geometry) -> None:
        xr = optional_library("xarray", "from_xarray")
        if not isinstance(geometry, Geometry):
            raise InputError(f"from_xarray needs a Geometry after the dataset, not a {type(geometry).__name__}.")
        self._geometry = geometry
        with geometry.comm.together():
            if not isinstance(dataset, xr.Dataset):
                raise InputError(f"from_xarray needs an xarray.Dataset, not a {type(dataset).__name__}.")
            # Only the variables are kept, since a subclass such as uxarray's gives indexing other meanings.
            self._variables = {str(name): _in_our_dimensions(each) for name, each in dataset.variables.items()}
            #: The fields on the mesh.
            self.names = [
                str(name)
                for name in dataset.data_vars
                if {CELLS, EDGES} & set(self._variables[str(name)].dims) and name not in _COORDINATES
            ]
            self._check_sizes()
            self._check_places()
            self._check_heights()

    def fields(self, variables: Iterable[str] | None, content: Content) -> dict[str, np.ndarray]:
        """This rank's rows of the `variables`, or of all on the mesh, in SI units: (cell[, member][, level])."""
        with self._geometry.comm.together():
            if not self.names:
                raise InputError(f"the dataset has no variable along {CELLS}.")
            return {name: self._field(name, content) for name in chosen(variables, self.names)}

    def date(self) -> datetime | None:
        """From a coordinate of time, or from MPAS's `xtime`."""
        for name in _TIMES:
            if (time := self._variables.get(name)) is not None and time.dtype.kind == "M" and time.size == 1:
                date = time.values.astype("datetime64[us]").item()
                return date and as_utc(date)
        if (xtime := self._variables.get("xtime")) is None:
            return None
        text = "".join(np.ravel(xtime.values).astype(str)).strip()
        try:
            return as_utc(datetime.strptime(text, "%Y-%m-%d_%H:%M:%S"))
        except ValueError:
            raise InputError(f"the dataset's xtime is {text!r:.80}, not a date like 2018-04-15_00:00:00.") from None

    def _field(self, name: str, content: Content) -> np.ndarray:
        variable = self._variables[name]
        horizontal = EDGES if name == EDGE_WIND else CELLS
        leading = [horizontal, MEMBERS] if content == "members" else [horizontal]
        vertical = [dimension for dimension in (LEVELS, INTERFACES) if dimension in variable.dims][:1]
        if set(variable.dims) != {*leading, *vertical}:
            raise InputError(
                f"the dataset's {name} has the dimensions {variable.dims}, but needs {' and '.join(leading)}, "
                f"with or without {LEVELS}. Select from the others, or leave it out with `variables`."
            )
        if variable.dtype.kind not in "fiub":
            raise InputError(f"the dataset's {name} holds {variable.dtype}, where numbers are needed.")
        values = self._own_rows(variable.transpose(*leading, *vertical))
        if not np.isfinite(values).all():
            raise InputError(f"the dataset's {name} has missing or infinite values. A field can have no gaps.")
        conversion = self._conversion(name, measure_of(name))
        converted = (conversion if content == "state" else conversion.of_difference)(values)
        return converted.astype(np.result_type(values.dtype, np.float32), copy=False)

    def _own_rows(self, variable: xarray.Variable) -> np.ndarray:
        rows = self._geometry.edges.ids if variable.dims[0] == EDGES else self._geometry.cell_ids
        return variable.values[rows]

    def _conversion(self, name: str, measure: units.Measure | None) -> units.Conversion:
        if measure is None:
            return units.UNCHANGED
        try:
            return measure.conversion(str(self._variables[name].attrs.get("units", "")))
        except units.UnknownUnit as error:
            raise InputError(f"the dataset's {name} {error}.") from None

    def _check_sizes(self) -> None:
        geometry = self._geometry
        sizes = {dimension: size for each in self._variables.values() for dimension, size in each.sizes.items()}
        expected = {CELLS: geometry.cells.total, EDGES: geometry.edges.total}
        if LEVELS in sizes or INTERFACES in sizes:
            expected |= {LEVELS: geometry.level_count, INTERFACES: geometry.level_count + 1}
        for dimension, size in expected.items():
            if sizes.get(dimension, size) != size:
                raise InputError(
                    f"the dataset is on another mesh than {geometry.name}: its {dimension} is {sizes[dimension]}, "
                    f"not {size}. It must hold the whole mesh."
                )

    def _coordinate(self, name: str, measure: units.Measure, *dimensions: str) -> np.ndarray | None:
        """This rank's rows in the measure's own unit, if the dataset has the coordinate along these dimensions."""
        variable = self._variables.get(name)
        if variable is None or set(variable.dims) != set(dimensions):
            return None
        return self._conversion(name, measure)(self._own_rows(variable.transpose(*dimensions)))

    def _check_places(self) -> None:
        geometry = self._geometry
        # Along a parallel a whole turn makes no difference, and at a pole nothing does.
        along_parallel = np.cos(geometry.latitude)
        for name, measure, to_radians, expected, weight in (
            ("latCell", units.RADIANS, 1.0, geometry.latitude, 1.0),
            ("lonCell", units.RADIANS, 1.0, geometry.longitude, along_parallel),
            ("latitude", units.LATITUDE, np.pi / 180, geometry.latitude, 1.0),
            ("longitude", units.LONGITUDE, np.pi / 180, geometry.longitude, along_parallel),
        ):
            if (angle := self._coordinate(name, measure, CELLS)) is not None:
                chord = 2 * np.sin((to_radians * angle - expected) / 2) * weight
                if not (np.abs(chord) <= _SAME_PLACE).all():
                    raise InputError(
                        f"the dataset is on another mesh than {geometry.name}, or its cells are in another order: "
                        f"its {name} differs."
                    )

    def _check_heights(self) -> None:
        geometry = self._geometry
        for name, vertical in (("height", LEVELS), ("zgrid", INTERFACES)):
            if (height := self._coordinate(name, units.LENGTH, CELLS, vertical)) is not None:
                expected = geometry.height if vertical == LEVELS else geometry.interface_height
                if not (np.abs(height - expected) <= _SAME_HEIGHT).all():
                    raise InputError(
                        f"the dataset is on other levels or terrain than {geometry.name}: its {name} differs. "
                        "Levels count from the ground up."
                    )


def _in_our_dimensions(variable: xarray.Variable) -> xarray.Variable:
    """With MPAS's names for uxarray's, and without a dimension of time that has one entry."""
    renamed = variable.to_base_variable()
    renamed.dims = tuple(_UXARRAY_DIMENSIONS.get(str(dimension), dimension) for dimension in variable.dims)
    return renamed.isel({time: 0 for time in _TIMES if renamed.sizes.get(time) == 1})
