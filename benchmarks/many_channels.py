"""The peak memory of an analysis of a sounder with many channels, which are copies of those of a real sensor."""

import argparse
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.compute.memory import peak_bytes, reuse_freed_memory
from jedipy.fields.idealized import jet_atmosphere
from jedipy.formats.crtm.folder import read_model
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.observations.operators.radiance import Coefficients
from jedipy.radiation.model import RadiativeTransfer

COEFFICIENTS = Path(__file__).absolute().parents[2] / "shared/data/crtm/coefficients"
LEVELS = 55
ERROR = 1.0  # K


@dataclass(frozen=True, eq=False)
class Copies(Coefficients):
    """A sensor whose channels, numbered from 1, are those of a real one over and over."""

    transfer: RadiativeTransfer

    @classmethod
    def of(cls, sensor: str, folder: Path, count: int) -> "Copies":
        real = read_model(sensor, folder, cloudy=False).sensor.channels
        transfer = read_model(sensor, folder, np.resize(real, count).tolist(), cloudy=False)
        return cls(replace(transfer, sensor=replace(transfer.sensor, channels=np.arange(1, count + 1))))

    def _model(self, *_: object) -> RadiativeTransfer:  # type: ignore[override]
        return self.transfer


def observed(state: jedipy.State, operator: jedipy.SatelliteRadiances, count: int, channels: int) -> jedipy.ObsSpace:
    """The state's brightness temperatures, with noise, at random places."""
    rng = np.random.default_rng(0)
    columns = {
        "MetaData/latitude": np.degrees(np.arcsin(rng.uniform(-1, 1, count))),
        "MetaData/longitude": rng.uniform(0, 360, count),
        "MetaData/sensorZenithAngle": rng.uniform(0, 55, count),
        "ObsValue/brightnessTemperature": np.full((count, channels), np.nan),
        "ObsError/brightnessTemperature": np.full((count, channels), ERROR),
    }
    space = jedipy.ObsSpace.from_arrays("sounder", state.geometry, columns, channels=range(1, channels + 1))
    values = operator.simulate(state, space) + ERROR * rng.standard_normal((len(space), channels))
    made = {f"ObsValue/{variable}": column for variable, column in zip(space.variables, values.T, strict=True)}
    return replace(space, columns={**space.columns, **made})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coefficients", type=Path, default=COEFFICIENTS, help="a folder of CRTM's files")
    parser.add_argument("--sensor", default="ahi_himawari8")
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--locations", type=int, default=10_000)
    parser.add_argument("--cells", type=int, default=10242)
    parser.add_argument("--bias", action="store_true", help="also learn the coefficients of two bias predictors")
    parser.add_argument("--most", type=float, default=1.5, help="the GB above which it fails")
    options = parser.parse_args()
    if not options.coefficients.is_dir():
        print(f"Many channels: not measured, because there is no folder {options.coefficients}.")
        return
    reuse_freed_memory()  # as the commands do
    background = jet_atmosphere(jedipy.Geometry(MeshArrays(icosahedral_mesh(options.cells, LEVELS))), DATE)
    copies = Copies.of(options.sensor, options.coefficients, options.channels)
    operator = jedipy.SatelliteRadiances(options.sensor, coefficients=copies)
    predictors = [jedipy.bias.Predictor("constant"), jedipy.bias.Predictor("lapseRate")]
    correction = jedipy.bias.BiasCorrection(predictors, errors=jedipy.bias.CoefficientErrors())
    observer = jedipy.Observer(
        observed(background, operator, options.locations, options.channels),
        operator,
        [jedipy.BackgroundCheck(threshold=3)],
        bias_correction=correction if options.bias else None,
    )
    start = time.perf_counter()
    covariance, loops = jedipy.StaticCovariance(background), [jedipy.OuterLoop(20)] * 2
    analysis = jedipy.analyse(background, covariance, [observer], outer_loops=loops, space="observation")
    seconds = time.perf_counter() - start
    gigabytes = peak_bytes() / 1e9
    print(
        f"{options.channels} channels at {options.locations:,} locations and {LEVELS} levels, of which "
        f"{analysis.evaluations[0][0].used.sum():,} values are used: two outer loops of 20 iterations in "
        f"observation space take {seconds:.0f} s and {gigabytes:.2f} GB."
    )
    if gigabytes > options.most:
        sys.exit(f"That is more than {options.most} GB.")


if __name__ == "__main__":
    main()
