"""JEDI's static covariance, K Kₙ … K₁ C K₁ᵀ … Kₙᵀ Kᵀ: a correlation, outer blocks, and a change of variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from math import inf

import numpy as np

from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.covariance import localization_as_covariance
from jedipy.covariance.ensemble.localization import Localization, ShapedLocalization
from jedipy.covariance.ensemble.pointwise import FromRoot
from jedipy.covariance.nicas.bump_shape import BumpSubgrid
from jedipy.covariance.nicas.columns import ToColumns
from jedipy.covariance.nicas.correlation import CorrelationRoot
from jedipy.covariance.nicas.stored import StoredCorrelation, stored_root
from jedipy.covariance.nicas.subgrid import RESOLUTION
from jedipy.covariance.nicas.vertical import VerticalCoordinate, leading_modes, level_positions
from jedipy.covariance.potentials import WindFromPotentials, potentials_layout
from jedipy.covariance.static.balance import Balance
from jedipy.covariance.static.covariance import FactoredCovariance, static_factors
from jedipy.covariance.static.deviations import Deviations
from jedipy.covariance.static.univariate import GaspariCohnTerm, Univariate
from jedipy.covariance.weighted import WeightedCovariance
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.fields.thermodynamics import saturation_humidity
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import BlockRow, IdentityMatrix, LinearOperator, Reshape, Scaling

#: In per cent of the background's saturation.
RELATIVE_HUMIDITY = "relhum"

#: Σ or K2. SABER applies any number of them, in any order.
OuterBlock = Deviations | Balance


@dataclass(frozen=True)
class BumpLengths:
    """BUMP's lengths of some variables, which are smoothed as one sum if `duplicated`, and otherwise each alone."""

    variables: tuple[str, ...]
    horizontal: np.ndarray  # (1 or cell, 1 or level) m
    vertical: np.ndarray  # (level,)
    coordinate: VerticalCoordinate
    duplicated: bool = False
    surface_at_top: bool = False
    subgrid: BumpSubgrid = field(default_factory=BumpSubgrid)
    #: The levels for which BUMP has no lengths, and so no variance. `horizontal` has stand-ins there.
    missing: tuple[int, ...] = ()
    #: It smooths the same noise as the other groups of its block.
    crossed: bool = False

    def alone(self, name: str, layout: v.Layout) -> BumpLengths:
        """That of one variable. A surface field has the lengths of the level that it sits on."""
        if name not in layout.surface or layout.surface.issuperset(self.variables):
            return replace(self, variables=(name,))
        level, column = (layout.levels - 1, -1) if self.surface_at_top else (0, 0)
        subgrid = replace(self.subgrid, levels=(), nodes=())
        missing = (0,) if level in self.missing else ()
        return replace(
            self, variables=(name,), horizontal=self.horizontal[:, [column]], subgrid=subgrid, missing=missing
        )

    def sharing_noise(self, layout: v.Layout) -> list[BumpLengths]:
        """Itself if `duplicated`, and otherwise one for each variable."""
        return [self] if self.duplicated else [self.alone(name, layout) for name in self.variables]

    def gaspari_cohn_lengths(self, geometry: Geometry, depth: int) -> np.ndarray:
        """(1 or cell, level) in metres: what gives jedipy's lattice the width of BUMP's correlation. Collective."""
        return self.subgrid.gaspari_cohn_lengths(geometry, self._horizontal(depth))

    def vertical_correlation(self, background: State, depth: int) -> np.ndarray:
        """(level, level) in BUMP's shape, for so many levels. Collective."""
        has_lengths = ~np.isin(np.arange(depth), self.missing)
        if depth == 1:
            return has_lengths[None].astype(float)
        geometry = background.geometry
        positions = level_positions(geometry, self.coordinate, background)
        nodes = self.subgrid.node_counts(geometry, self._horizontal(depth))
        return self.subgrid.vertical_correlation(positions, self.vertical, nodes, has_lengths)

    def _horizontal(self, depth: int) -> np.ndarray:
        return np.broadcast_to(self.horizontal[:, :depth], (len(self.horizontal), depth))

    def in_coordinate(self, coordinate: VerticalCoordinate, background: State) -> BumpLengths:
        """With vertical lengths that span the same levels."""
        if coordinate == self.coordinate:
            return self
        old = np.gradient(level_positions(background.geometry, self.coordinate, background))
        new = np.gradient(level_positions(background.geometry, coordinate, background))
        return replace(self, vertical=self.vertical * new / old, coordinate=coordinate)


#: The central block: rebuilt on jedipy's lattice, or as BUMP stored it. The groups of one block are all of one kind.
Central = Sequence[BumpLengths] | Sequence[StoredCorrelation]


def as_localization(correlations: Sequence[BumpLengths], layout: v.Layout, background: State) -> Localization:
    """The first one's lengths also serve any variable that none of them has. Collective."""
    parts = [each for given in correlations for each in given.sharing_noise(layout)]
    crossed = parts[0].crossed
    with_levels = [each for each in parts if not layout.surface.issuperset(each.variables)]
    groups = {}
    for each in parts:
        depth = max(map(layout.depth, each.variables))
        # Surface fields have no vertical length, but their share of a crossed noise is that of the level they sit on.
        column = with_levels[0] if crossed and depth == 1 and with_levels else each
        column_depth = max(map(layout.depth, column.variables))
        vertical = column.vertical_correlation(background, column_depth)
        groups[each.variables] = ShapedLocalization(
            each.gaspari_cohn_lengths(background.geometry, depth),
            inf if column_depth == 1 else column.vertical,
            column.coordinate,
            surface_at_top=each.surface_at_top and column_depth > 1,
            vertical_correlation=np.broadcast_to(vertical, (layout.levels, layout.levels)),
        )
    return replace(groups.pop(next(iter(groups))), groups=groups, crossed=crossed)


def correlation_root(background: State, layout: v.Layout, correlations: Central) -> LinearOperator:
    """C^½. It is the identity for variables without a correlation. Collective."""
    geometry = background.geometry
    shape = (geometry.cell_count, layout.width)
    smoothed = np.zeros(layout.width, geometry.dtype)
    if not correlations:
        return IdentityMatrix(shape)
    for name in (name for each in correlations for name in each.variables):
        smoothed[layout.columns(name)] = 1
    rebuilt = _rebuilt(correlations)
    if rebuilt and rebuilt[0].crossed:
        crossed = localization_as_covariance(geometry, layout, as_localization(rebuilt, layout, background), background)
        by_member = Reshape(shape, (shape[0], 1, shape[1])) @ Scaling(smoothed, shape) @ crossed.square_root
    elif rebuilt:
        groups = [group for each in rebuilt for group in each.sharing_noise(layout)]
        by_member = BlockRow([_root_of_group(background, layout, group) for group in groups])
    else:
        stored = [each for each in correlations if isinstance(each, StoredCorrelation)]
        by_member = stored_root(geometry, layout, stored)
    root = Reshape((shape[0], 1, shape[1]), shape) @ by_member
    return root if smoothed.all() else BlockRow([root, Scaling(1 - smoothed, shape)])


def _root_of_group(background: State, layout: v.Layout, group: BumpLengths) -> LinearOperator:
    """C^½ of variables that share one smoothed field, to (cell, 1, column)."""
    geometry = background.geometry
    depth = max(map(layout.depth, group.variables))
    modes = geometry.comm.broadcast(leading_modes(group.vertical_correlation(background, depth)))
    root = CorrelationRoot(geometry, modes, group.gaspari_cohn_lengths(geometry, depth), RESOLUTION, np.ones(1))
    one_member = (geometry.cell_count, depth, 1)
    to_columns = ToColumns(one_member, layout, group.variables, group.surface_at_top)
    return to_columns @ Reshape(one_member[:2], one_member) @ root


def _rebuilt(correlations: Central) -> list[BumpLengths]:
    return [each for each in correlations if isinstance(each, BumpLengths)]


def control_covariance(
    background: State, control: v.Layout, correlations: Central, blocks: Sequence[OuterBlock]
) -> Covariance:
    """Kₙ … K₁ C K₁ᵀ … Kₙᵀ, for the `control` variables themselves. Collective."""
    correlation = FromRoot(background.geometry, control, correlation_root(background, control, correlations))
    return through_blocks(correlation, blocks)


def saber_covariance(
    background: State,
    variables: Sequence[str],
    control: v.Layout,
    correlations: Central,
    blocks: Sequence[OuterBlock],
) -> Covariance:
    """For the analysis `variables`. The `blocks` go from the correlation outwards. Collective."""
    geometry = background.geometry
    layout = v.Layout.of(background.fields, v.analysis_variables(variables), geometry.level_count)
    covariance = _as_static(background, layout, control, _rebuilt(correlations), blocks)
    if covariance is None:
        return in_analysis_variables(
            background, variables, control_covariance(background, control, correlations, blocks)
        )
    return _with_specific_humidity(background, control, covariance)


def through_blocks(covariance: Covariance, blocks: Sequence[OuterBlock]) -> Covariance:
    """Kₙ … K₁ B K₁ᵀ … Kₙᵀ."""
    root = covariance.square_root
    for block in blocks:
        root = block @ root
    return FromRoot(covariance.geometry, covariance.layout, root)


def in_analysis_variables(background: State, variables: Sequence[str], of_control: Covariance) -> Covariance:
    """K B Kᵀ, where K is JEDI's Control2Analysis. A variable that no control variable makes has no variance."""
    geometry = background.geometry
    control = of_control.layout
    layout = v.Layout.of(background.fields, v.analysis_variables(variables), geometry.level_count)
    makes_wind = set(v.POTENTIALS) & set(control.variables) and set(v.WINDS) & set(variables)
    inner = potentials_layout(layout) if makes_wind else layout
    selected = _Selection(geometry.cell_count, control, inner) @ of_control.square_root
    covariance: Covariance = FromRoot(geometry, inner, selected)
    if makes_wind:
        covariance = WindFromPotentials(covariance, layout, "kite areas")
    return _with_specific_humidity(background, control, covariance)


def _with_specific_humidity(background: State, control: v.Layout, covariance: Covariance) -> Covariance:
    """From one whose humidity is still that of the `control` variables."""
    if RELATIVE_HUMIDITY not in control.variables:
        return covariance
    saturation = saturation_humidity(background[v.TEMPERATURE], background[v.PRESSURE])
    factors = dict.fromkeys(covariance.variables, np.ones(1)) | {v.HUMIDITY: saturation / 100}
    return WeightedCovariance(covariance, factors)


def _analysed_as(name: str) -> str:
    return v.HUMIDITY if name == RELATIVE_HUMIDITY else name


def _as_static(
    background: State,
    layout: v.Layout,
    control: v.Layout,
    correlations: Sequence[BumpLengths],
    blocks: Sequence[OuterBlock],
) -> Covariance | None:
    """The usual chain, a univariate C, then Σ, then a balance, is that of the static B, which is much faster."""
    univariate = [
        group for group in correlations if not group.crossed and (len(group.variables) == 1 or not group.duplicated)
    ]
    alone = {name: group.alone(name, control) for group in univariate for name in group.variables}
    scalings: list[Deviations] = []
    for block in blocks:
        if not isinstance(block, Deviations):
            break
        scalings.append(block)
    rest = blocks[len(scalings) :]
    if len(alone) < len(control.variables) or len(rest) > 1:
        return None
    parts = []
    for name in control.variables:
        own = alone[name]
        depth = control.depth(name)
        deviation = reduce(np.multiply, (each.fields.get(name, 1.0) for each in scalings), np.ones((1, 1)))
        scale = GaspariCohnTerm(np.ones(1), own.gaspari_cohn_lengths(background.geometry, depth))
        parts.append(Univariate(_analysed_as(name), deviation, own.vertical_correlation(background, depth), [scale]))
    regressions = [
        replace(term, source=_analysed_as(term.source), target=_analysed_as(term.target))
        for block in rest
        if isinstance(block, Balance)
        for term in block.regressions
    ]
    factors = static_factors(background, layout.variables, parts, regressions, "kite areas", warn_of_gaps=False)
    return FactoredCovariance(factors)


class _Selection(LinearOperator):
    """From the control variables to the columns of `layout`. Those of other variables are zero."""

    def __init__(self, cells: int, control: v.Layout, layout: v.Layout) -> None:
        self.domain = (cells, control.width)
        self._shape = (cells, layout.width)
        analysed = [name for name in control.variables if _analysed_as(name) in layout.variables]
        self._columns = [(control.columns(name), layout.columns(_analysed_as(name))) for name in analysed]

    def apply(self, x: np.ndarray) -> np.ndarray:
        result = np.zeros(self._shape, x.dtype)
        for source, target in self._columns:
            result[:, target] = x[:, source]
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        result = np.zeros(self.domain, y.dtype)
        for source, target in self._columns:
            result[:, source] = y[:, target]
        return result
