"""The demo's case, whose weather and errors the built-in model has grown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from jedipy.applications.demo.twin_case import DATE, TwinCase
from jedipy.covariance.storm_tracks import perturbed_states
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.models.builtin.air import as_state
from jedipy.models.builtin.baroclinic_wave import baroclinic_wave
from jedipy.models.builtin.integration import HOUR, Integrator, Tuning
from jedipy.models.builtin.physics import DAY

_SPIN_UP = 6 * DAY


@dataclass(frozen=True)
class WeatherCase(TwinCase):
    """Cyclones grow from noise on moist jets.

    The truth and the members then get random errors, and all run on for `lead` seconds, in which the flow shapes them.
    """

    cells: int = 2562
    lead: float = 12 * HOUR

    def states(self, geometry: Geometry) -> tuple[State, Iterator[State]]:
        model = Integrator(geometry, Tuning(time_step=HOUR))

        def forecast(start: State, lead: float) -> State:
            return as_state(dict(model.forecast(start.fields, [lead]))[lead], geometry, DATE)

        jets = as_state(baroclinic_wave(geometry, bump=False, moist=True), geometry, DATE)
        weather = forecast(next(perturbed_states(jets, self.seed + 1)), _SPIN_UP)
        return forecast(weather, self.lead), (
            forecast(state, self.lead) for state in perturbed_states(weather, self.seed)
        )
