"""What the normal mode constraint does for a forecast, and what it costs: the figures of docs/balance.md."""

import argparse
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.applications.demo.weather_case import WeatherCase
from jedipy.applications.report import render_table
from jedipy.covariance.constraint.normal_modes import (
    ITERATIONS,
    VERTICAL_MODES,
    ConstrainedCovariance,
    NormalModeConstraint,
)
from jedipy.fields import variables as v
from jedipy.fields.idealized import jet_atmosphere
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.models.builtin.air import as_state
from jedipy.models.builtin.integration import HOUR, Integrator, Tuning
from jedipy.models.builtin.physics import DAY
from jedipy.observations.network import observe

SAMPLING = 600.0  # seconds between the surface pressures that give a tendency
SCORED = {"u, m/s": v.EASTWARD_WIND, "v, m/s": v.NORTHWARD_WIND, "T, K": v.TEMPERATURE, "ps, Pa": v.SURFACE_PRESSURE}
NETWORKS = ("sondes", "aircraft", "satwind", "sfc")


@dataclass(frozen=True)
class Case:
    background: jedipy.State
    truth: jedipy.State
    ensemble: jedipy.Ensemble
    observations: Mapping[str, jedipy.ObsSpace]

    @classmethod
    def spun_up(cls, weather: WeatherCase) -> "Case":
        """The demo's weather, with its observing network."""
        background, states = weather.states(
            jedipy.Geometry(MeshArrays(icosahedral_mesh(weather.cells, weather.levels)))
        )
        truth = next(states)
        ensemble = jedipy.Ensemble.from_states(list(islice(states, weather.members)))
        spaces = {name: observe(truth, name, count, weather.seed) for name, count in weather.stations.items()}
        return cls(background, truth, ensemble, spaces)

    @classmethod
    def read(cls, folder: Path) -> "Case":
        geometry = jedipy.read_geometry(folder / "mesh.nc")
        background, truth = (jedipy.read_state(folder / f"{name}.nc", geometry) for name in ("background", "truth"))
        spaces = {name: jedipy.read_observations(folder / f"{name}.h5", geometry) for name in NETWORKS}
        return cls(background, truth, jedipy.read_ensemble(sorted(folder.glob("mem*.nc")), geometry), spaces)

    def analysis(self, covariance: jedipy.Covariance) -> jedipy.State:
        observers = [
            jedipy.Observer(space, jedipy.SfcPCorrected() if name == "sfc" else jedipy.VertInterp())
            for name, space in self.observations.items()
        ]
        loops = [jedipy.OuterLoop(60, 1e-3)]
        return jedipy.analyse(self.background, covariance, observers, outer_loops=loops).state


def noise(start: jedipy.State) -> float:
    """The mean absolute surface-pressure tendency of the first three hours, in Pa/h."""
    geometry, area = start.geometry, start.geometry.cells.area
    forecast = Integrator(geometry, Tuning(time_step=SAMPLING)).forecast(
        start.fields, np.arange(0, 3 * HOUR + 1, SAMPLING)
    )
    changes = np.abs(np.diff([fields[v.SURFACE_PRESSURE] for _, fields in forecast], axis=0))
    return float(geometry.mean(area * changes.mean(axis=0)) / geometry.mean(area) * HOUR / SAMPLING)


def next_day(start: jedipy.State) -> jedipy.State:
    return as_state(dict(Integrator(start.geometry).forecast(start.fields, [DAY]))[DAY], start.geometry, None)


def errors(state: jedipy.State, truth: jedipy.State) -> np.ndarray:
    """The rms of each of `SCORED`, over all cells and levels."""
    difference = state - truth
    return np.array([difference.rms(name) for name in SCORED.values()])


def balance(case: Case, settings: Sequence[tuple[int, int]]) -> None:
    background, later = case.background, next_day(case.truth)
    localized = jedipy.EnsembleCovariance(case.ensemble, jedipy.Localization(3000e3, 9e3))
    hybrid = jedipy.HybridCovariance([(0.5, jedipy.StaticCovariance(background)), (0.5, localized)])
    starts = {"background": background}
    for name, covariance in (("ensemble", localized), ("hybrid", hybrid)):
        starts[name] = case.analysis(covariance)
        for modes, iterations in settings:
            constraint = NormalModeConstraint(background, covariance.layout, modes, iterations)
            starts[f"{name}, {modes} modes x {iterations}"] = case.analysis(
                ConstrainedCovariance(covariance, constraint)
            )
    rows = [
        [name, f"{noise(start):.1f}", *(f"{error:.4g}" for error in errors(next_day(start), later))]
        for name, start in starts.items()
    ]
    print(render_table(["start", "|dps/dt|, Pa/h", *(f"24 h {name}" for name in SCORED)], rows, left=(0,)))
    print(f"The truth's own tendency is {noise(case.truth):.1f} Pa/h.")


def cost(cells: int, levels: int, modes: int, iterations: int) -> None:
    background = jet_atmosphere(jedipy.Geometry(MeshArrays(icosahedral_mesh(cells, levels))), DATE)
    increment = jedipy.StaticCovariance(background).draw(1)
    start = time.process_time()
    constraint = NormalModeConstraint(background, increment.layout, modes, iterations)
    print(f"{modes} modes x {iterations}: set-up {time.process_time() - start:.2f} s")
    for name, direction in (("C", constraint.apply), ("its adjoint", constraint.adjoint)):
        times = []
        for _ in range(7):
            start = time.process_time()
            direction(increment.values)
            times.append(time.process_time() - start)
        print(f"{name}: {np.median(times):.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", nargs="?", choices=("balance", "cost"), default="balance")
    parser.add_argument("--case", type=Path, help="a folder of files named as `jedipy demo` names them")
    parser.add_argument("--lead", type=float, default=48, help="hours since the truth and the members were perturbed")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--modes", type=int, nargs="+", default=[VERTICAL_MODES])
    parser.add_argument("--iterations", type=int, nargs="+", default=[ITERATIONS])
    parser.add_argument("--cells", type=int, default=40962, help="for cost")
    parser.add_argument("--levels", type=int, default=55, help="for cost")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    settings = [(modes, iterations) for modes in options.modes for iterations in options.iterations]
    if options.check == "balance":
        weather = WeatherCase(lead=options.lead * HOUR, seed=options.seed)
        balance(Case.read(options.case) if options.case else Case.spun_up(weather), settings)
    else:
        for setting in settings:
            cost(options.cells, options.levels, *setting)


if __name__ == "__main__":
    main()
