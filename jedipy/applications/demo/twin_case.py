"""A made-up case with a known truth, written as ordinary files. The demo, tests and benchmarks share it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from jedipy.covariance.storm_tracks import perturbed_states
from jedipy.fields import variables as v
from jedipy.fields.idealized import jet_atmosphere
from jedipy.fields.state import State
from jedipy.formats.ioda.writer import write_observations
from jedipy.formats.mpas.mesh_writer import write_mesh
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import provenance, replacing
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.observations.network import NETWORKS, observe, observe_radiances
from jedipy.observations.operators.radiance import SatelliteRadiances
from jedipy.parallel.communicator import Communicator

DATE = datetime(2018, 4, 15, tzinfo=UTC)
#: The AMSU-A channels that Liu et al. (2022) assimilate in clear sky.
SOUNDING_CHANNELS = (5, 6, 7, 8, 9)

_MEMBER_FIELDS = (
    v.POTENTIAL_TEMPERATURE,
    v.MIXING_RATIO,
    v.EASTWARD_WIND,
    v.NORTHWARD_WIND,
    v.SURFACE_PRESSURE,
)


@dataclass(frozen=True)
class TwinCase:
    """The truth and the members are independent draws around an analytic background."""

    cells: int = 10242
    levels: int = 20
    members: int = 20
    stations: Mapping[str, int] = field(
        default_factory=lambda: {"sondes": 400, "aircraft": 2000, "satwind": 3000, "sfc": 2500}
    )
    seed: int = 1

    def file_names(self) -> list[str]:
        members = [f"mem{number:02d}.nc" for number in range(1, self.members + 1)]
        return [
            "mesh.nc",
            "background.nc",
            "truth.nc",
            *members,
            *(f"{name}.h5" for name in self.stations),
            "run.yaml",
        ]

    def states(self, geometry: Geometry) -> tuple[State, Iterator[State]]:
        """The background, and as many equally likely states as are asked for."""
        background = jet_atmosphere(geometry, DATE)
        return background, perturbed_states(background, self.seed)

    def write_background(self, folder: Path) -> None:
        """Only the mesh and the background, on the calling rank alone."""
        mesh = icosahedral_mesh(self.cells, self.levels)
        write_mesh(folder / "mesh.nc", mesh)
        background = jet_atmosphere(Geometry(MeshArrays(mesh), comm=Communicator()), DATE)
        write_full_state(folder / "background.nc", background, background)

    def write(self, folder: Path) -> None:
        """Write `file_names` into the folder. It works on the calling rank alone."""
        mesh = icosahedral_mesh(self.cells, self.levels)
        write_mesh(folder / "mesh.nc", mesh)
        background, draws = self.states(Geometry(MeshArrays(mesh), comm=Communicator()))
        truth = next(draws)
        for name, state in (("background", background), ("truth", truth)):
            write_full_state(folder / f"{name}.nc", state, background)
        for number in range(1, self.members + 1):
            _write_state(folder / f"mem{number:02d}.nc", next(draws), background, _MEMBER_FIELDS)
        for name, count in self.stations.items():
            if name in NETWORKS:
                space = observe(truth, name, count, self.seed)
            else:
                space = observe_radiances(truth, SatelliteRadiances(name), count, self.seed, channels=SOUNDING_CHANNELS)
            write_observations(folder / f"{name}.h5", space, {})
        text = files("jedipy.applications.demo").joinpath("twin_case.yaml").read_text(encoding="utf-8")
        with replacing(folder / "run.yaml") as temporary:
            temporary.write_text(text.replace("nmembers: 20", f"nmembers: {self.members}"), encoding="utf-8")


def write_full_state(path: Path, state: State, base: State) -> None:
    """With all that an analysis reads. `base` gives the base pressure."""
    _write_state(path, state, base, (*_MEMBER_FIELDS, v.DRY_DENSITY, v.EDGE_WIND))


def _write_state(path: Path, state: State, base: State, names: tuple[str, ...]) -> None:
    """With the pressure in two parts, as MPAS writes it."""
    fields = {name: state[name] for name in names}
    fields |= {"pressure_base": base[v.PRESSURE], v.PRESSURE_PERTURBATION: state[v.PRESSURE] - base[v.PRESSURE]}
    write_new_file(path, state.geometry, fields, state.date, provenance("state", 1))
