"""What each formulation does to the analysis error on the real MPAS states: the table of docs/formulations.md.

python -m benchmarks.formulations ../shared/data [WORD]    (only the rows whose names hold the word)
"""

import gzip
import sys
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

import jedipy
from jedipy.cli import main
from jedipy.fields.variables import STANDARD_VARIABLES, WINDS

AT_00 = "2018-04-15_00.00.00.nc"
WIND = ["windEastward", "windNorthward"]
OBSERVED = {
    "sondes": ["airTemperature", *WIND, "specificHumidity"],
    "aircraft": ["airTemperature", *WIND],
    "satwind": WIND,
    "sfc": ["stationPressure"],
}
Block = dict[str, Any]


def ensemble(more: Block | None = None, **localization: object) -> Block:
    members = {"template": {"filename": f"ensemble/mem%m%/ensemble.{AT_00}"}, "pattern": "%m%", "nmembers": 20}
    lengths = {"horizontal length": "3000 km", "vertical length": "9 km"}
    return {
        "covariance model": "ensemble",
        "members from template": members | {"zero padding": 2},
        "localization": lengths | {key.replace("_", " "): value for key, value in localization.items()},
    } | (more or {})


def hybrid(static: Block, flow: Block) -> Block:
    parts = [{"weight": static, "covariance": {"covariance model": "static"}}]
    return {"covariance model": "hybrid", "components": [*parts, {"weight": flow, "covariance": ensemble()}]}


def rows() -> dict[str, tuple[Block, list[Block]]]:
    """B and the outer loops."""
    plain: list[Block] = [{}, {}]
    coarse, half = {"geometry": {"mesh file": "mesh/x1.642.invariant.nc"}}, {"value": 0.5}
    heights = {"heights": ["10 km", "16 km"]}
    bands = [{"longer than": "4000 km", "horizontal length": "5000 km"}]
    covariances = {
        "3DVar": {"covariance model": "static"},
        "3DEnVar": ensemble(),
        "3DEnVar, 2000 km": ensemble(horizontal_length="2000 km"),
        "3DEnVar, 4000 km": ensemble(horizontal_length="4000 km"),
        "3DEnVar, 5000 km": ensemble(horizontal_length="5000 km"),
        "inflation 1.2": ensemble({"inflation value": 1.2}),
        "univariate": ensemble(multivariate_strategy="univariate"),
        "humidity in a group, 2000 km": ensemble(groups=[{"variables": ["spechum"], "horizontal length": "2000 km"}]),
        "length by height": ensemble(horizontal_length=heights | {"values": ["3000 km", "5000 km"]}),
        "length by latitude": ensemble(
            horizontal_length={"latitudes": [-40, -15, 15, 40], "values": [3000e3, 4000e3, 4000e3, 3000e3]}
        ),
        "psi-chi": ensemble(space="psi-chi"),
        "psi-chi, 2000 km": ensemble(space="psi-chi", horizontal_length="2000 km"),
        "psi-chi and wavebands": ensemble(space="psi-chi", wavebands=bands, horizontal_length="2500 km"),
        "psi-chi, 5000 km": ensemble(space="psi-chi", horizontal_length="5000 km"),
        "wavebands": ensemble(wavebands=bands, horizontal_length="2500 km"),
        "hybrid": hybrid(half, half),
        "hybrid, weights by height": hybrid(heights | {"value": [0.5, 1]}, heights | {"value": [0.5, 0]}),
        "hybrid, tropopause taper": hybrid(half | {"above tropopause": 1}, half | {"above tropopause": 0}),
    }
    return {name: (covariance, plain) for name, covariance in covariances.items()} | {
        "3DEnVar, both loops on 642 cells": (ensemble(), [coarse, coarse]),
        "3DEnVar, 642 then 2562 cells": (ensemble(), [coarse, {}]),
        "hybrid, both loops on 642 cells": (hybrid(half, half), [coarse, coarse]),
    }


def settings(observations: Path, covariance: Block, loops: list[Block]) -> Block:
    observers = [
        {
            "obs space": {
                "name": name,
                "obsdatain": {"engine": {"obsfile": str(observations / f"{name}.h5")}},
                "simulated variables": variables,
            },
            "obs operator": {"name": "SfcPCorrected" if name == "sfc" else "VertInterp"},
        }
        for name, variables in OBSERVED.items()
    ]
    return {
        "cost function": {
            "time window": {"begin": "2018-04-14T21:00:00Z", "length": "PT6H"},
            "geometry": {"mesh file": "mesh/x1.2562.invariant.nc"},
            "background": {"filename": f"background/mpasout.{AT_00}"},
            "background error": covariance,
            "observations": {"observers": observers},
        },
        "variational": {"iterations": [loop | {"ninner": 60, "gradient norm reduction": 1e-3} for loop in loops]},
        "output": {"filename": "analysis.nc"},
    }


def errors(path: str, truth: jedipy.State) -> np.ndarray:
    state = jedipy.read_state(path, truth.geometry)
    return np.sqrt([np.mean(np.square(state[name] - truth[name], dtype=float)) for name in STANDARD_VARIABLES])


def wind_variances(geometry: jedipy.Geometry) -> None:
    """Of B over that of the members, as a mean over cells and levels, from ten random draws."""
    members = jedipy.read_ensemble(sorted(Path("ensemble").glob("*/*.nc")), geometry)
    own, rng = sum(members.spread().rms(name) ** 2 for name in WINDS), np.random.default_rng(1)
    for length, bands in [(1200e3, []), (2000e3, []), (3000e3, []), (5000e3, []), (2500e3, [(4000e3, 5000e3)])]:
        wavebands = [jedipy.Waveband(*band) for band in bands]
        localization = jedipy.Localization(length, 9e3, space="psi-chi", wavebands=wavebands)
        root = jedipy.EnsembleCovariance(members, localization).square_root
        noise = (rng.standard_normal(root.domain, np.float32) for _ in range(10))
        draws = [jedipy.Increment(geometry, members.layout, root.apply(each)) for each in noise]
        variance = np.mean([sum(draw.rms(name) ** 2 for name in WINDS) for draw in draws])
        print(f"psi-chi, {length / 1000:g} km{' and wavebands' * len(bands)}: wind variance x {variance / own:.2f}")


def measure(data: Path, word: str) -> None:
    """In the working directory."""
    for pattern in ("mesh/*.invariant.nc.gz", f"*/mpasout.{AT_00}.gz", "ensemble/*/*.gz"):
        for packed in (data / "mpas").glob(pattern):
            path = packed.relative_to(data / "mpas").with_suffix("")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(gzip.decompress(packed.read_bytes()))
    truth = jedipy.read_state(f"truth/mpasout.{AT_00}", jedipy.read_geometry("mesh/x1.2562.invariant.nc"))
    before = errors(f"background/mpasout.{AT_00}", truth)
    print("| analysis error / background error |", " | ".join(STANDARD_VARIABLES), "|")
    for name, row in rows().items():
        if word in name:
            Path("run.yaml").write_text(yaml.safe_dump(settings(data / "twin", *row)))
            with redirect_stdout(StringIO()):
                if status := main(["variational", "run.yaml"]):
                    sys.exit(status)
            ratios = errors("analysis.nc", truth) / before
            print(f"| {name} |", " | ".join(f"{ratio:.3f}" for ratio in ratios), "|", flush=True)
    if word in "psi-chi":
        wind_variances(truth.geometry)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    with TemporaryDirectory() as scratch, chdir(scratch):
        measure(folder, "".join(sys.argv[2:3]))
