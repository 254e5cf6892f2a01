"""The static covariance."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

from jedipy.covariance.base import Covariance
from jedipy.covariance.nicas.noise import keyed_normal
from jedipy.covariance.static.balance import Regression, geostrophic_balance
from jedipy.covariance.static.control import analysed_through, humidity_scale
from jedipy.covariance.static.placement import place_statistics
from jedipy.covariance.static.statistics import CONTROL_VARIABLES, ErrorStatistics, built_in_statistics
from jedipy.covariance.static.tiled_root import StaticRoot
from jedipy.covariance.static.tiled_sampling import SampledStaticRoot
from jedipy.covariance.static.trained import TrainedStatistics
from jedipy.covariance.static.univariate import ScaleFactors, Univariate
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.increment import Increment
from jedipy.fields.state import State
from jedipy.geometry.wind import VertexWeights
from jedipy.jacobian.sampling import Sampling
from jedipy.linear.operator import LinearOperator

log = logging.getLogger(__name__)


class StaticCovariance(Covariance):
    """B = K1 K2 Σ C Σ K2ᵀ K1ᵀ (Jung et al. 2024, equation 2).

    With `trained`, from `read_statistics`, everything comes from the training. Without it, the control
    variables are `stream_function`, `velocity_potential`, `temperature`, `spechum` and `surface_pressure`,
    with built-in statistics except where `statistics` gives others, and with the built-in `balance`.
    `scale_factors` apply to either. Analysis variables that no control variable reaches get no variance.
    """

    def __init__(
        self,
        background: State,
        *,
        variables: Iterable[str] = v.STANDARD_VARIABLES,
        statistics: Mapping[str, ErrorStatistics] | None = None,
        balance: Literal["geostrophic", "none"] = "geostrophic",
        trained: TrainedStatistics | None = None,
        scale_factors: ScaleFactors | None = None,
    ) -> None:
        self.geometry = geometry = background.geometry
        self.layout = v.Layout.of(background.fields, v.analysis_variables(variables), geometry.level_count)
        factors = scale_factors or ScaleFactors()
        if balance not in ("geostrophic", "none"):
            raise InputError(f"balance must be 'geostrophic' or 'none', not {balance!r}.")
        if trained is None:
            given = dict.fromkeys(CONTROL_VARIABLES, ErrorStatistics()) | dict(statistics or {})
            parts = [built_in_statistics(background, name, given[name], factors) for name in given]
            regressions = geostrophic_balance(background) if balance == "geostrophic" else []
        elif statistics or balance == "none":
            raise InputError("trained statistics bring their own values and balance. Adjust them with scale factors.")
        else:
            parts, regressions = place_statistics(trained, background, factors)
        factors.check_names(part.name for part in parts)
        self._set_up(background, parts, regressions, "barycentric")

    @classmethod
    def _from_parts(
        cls,
        background: State,
        variables: Iterable[str],
        parts: list[Univariate],
        regressions: list[Regression],
        vertex_weights: VertexWeights,
    ) -> StaticCovariance:
        """With statistics from elsewhere, already on the background's cells and levels."""
        self = cls.__new__(cls)
        self.geometry = geometry = background.geometry
        self.layout = v.Layout.of(background.fields, v.analysis_variables(variables), geometry.level_count)
        self._set_up(background, parts, regressions, vertex_weights)
        return self

    def _set_up(
        self, background: State, parts: list[Univariate], regressions: list[Regression], vertex_weights: VertexWeights
    ) -> None:
        geometry = self.geometry
        parts, regressions = self._needed(parts, regressions)
        surface = frozenset(part.name for part in parts if len(part.vertical) == 1)
        control = v.Layout(tuple(part.name for part in parts), geometry.level_count, surface)
        for name in set(control.variables) & set(self.variables):
            if control.depth(name) != self.layout.depth(name):
                raise InputError(f"{name} has levels in the background or in the statistics, but not in both.")
        saturation = humidity_scale(background) if v.PSEUDO_RELATIVE_HUMIDITY in control.variables else None
        self._root = StaticRoot(geometry, parts, regressions, self.layout, saturation, vertex_weights)

    @property
    def square_root(self) -> LinearOperator:
        return self._root

    def sampled_square_root(self, observe: Sampling) -> LinearOperator:
        return SampledStaticRoot(self._root, observe)

    def draw(self, *seed: int) -> Increment:
        """A random increment with this covariance. It depends on the seed, not on the number of ranks."""
        noise = [
            keyed_normal(root.node_ids, root.domain[1], *seed, index).ravel()
            for index, root in enumerate(self._root.correlations)
        ]
        return Increment(self.geometry, self.layout, self._root.apply(np.concatenate(noise, dtype=self.geometry.dtype)))

    def _needed(
        self, parts: list[Univariate], regressions: list[Regression]
    ) -> tuple[list[Univariate], list[Regression]]:
        """The control variables that reach the analysis variables, directly or through the balance."""
        reached = {part.name: set(analysed_through(part.name)) & set(self.variables) for part in parts}
        if not any(reached.values()):
            raise InputError(f"the static B has none of the analysis variables: {', '.join(self.variables)}.")
        if self.geometry.comm.is_root:
            for name in sorted(set(self.variables).difference(*reached.values())):
                log.warning(f"{name} is an analysis variable, but the static B gives it no variance.")
        regressions = [term for term in regressions if reached[term.target]]
        sources = {term.source for term in regressions}
        return [part for part in parts if reached[part.name] or part.name in sources], regressions
