"""This checkout against another commit on one case, run in turns: `python -m benchmarks.revision DIR [REVISION]`."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from unittest.mock import patch

import netCDF4
import numpy as np
from llvmlite.binding import get_host_cpu_features

from benchmarks.process import CHECKOUT, Run, run_case, variant

RELEASE = "9e93b22"
# Kernels are cached by the processor that they were compiled for, so these never mix with the host's own.
AVX2_ALONE = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+f16c,+bmi,+bmi2"}


def export(revision: str, folder: Path) -> None:
    """Put the package as it was at that revision into the folder."""
    archive = _git("archive", revision, "jedipy")
    if archive.returncode:
        is_shallow = _git("rev-parse", "--is-shallow-repository").stdout.strip() == b"true"
        advice = (
            "This clone is shallow: run `git fetch --unshallow`."
            if is_shallow
            else "It needs a clone with that commit."
        )
        sys.exit(f"Cannot measure against {revision} ({archive.stderr.decode().strip()}). {advice}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def _git(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(["git", *arguments], cwd=CHECKOUT, capture_output=True, check=False)


@contextmanager
def checkouts_with(revision: str) -> Iterator[dict[str, Path]]:
    """This checkout and then that revision, by name."""
    with tempfile.TemporaryDirectory() as other:
        export(revision, Path(other))
        yield {"this checkout": CHECKOUT, revision: Path(other)}


def instruction_sets() -> dict[str, dict[str, str]]:
    """What this processor can run, each with the variables that make Numba compile for it."""
    features = get_host_cpu_features()
    if features.get("avx512f"):
        return {"AVX-512": {}, "AVX2": AVX2_ALONE}
    return {"AVX2" if features.get("avx2") else "this processor": {}}


@contextmanager
def compiling_for(variables: Mapping[str, str]) -> Iterator[None]:
    """The processes that are started in the block get these variables."""
    with patch.dict(os.environ, variables):
        yield


def in_turns(checkouts: Mapping[str, Path], turns: int) -> Iterator[tuple[str, Path]]:
    """The order changes each turn, so that a drift in the machine's speed favours neither."""
    for turn in range(turns):
        yield from list(checkouts.items())[:: -1 if turn % 2 else 1]


def temperature_increment(case: Path) -> np.ndarray:
    with netCDF4.Dataset(case / "out/increment.nc") as file:
        return np.asarray(file["temperature"][:], float)


def compare(case: Path, checkouts: dict[str, Path], ranks: int, turns: int) -> list[Run]:
    """The medians of each checkout."""
    for checkout in checkouts.values():
        run_case(case, variant(case, iterations=3), ranks, checkout)  # compiles the kernels
    runs: dict[str, list[Run]] = {name: [] for name in checkouts}
    increments = {}
    for name, checkout in in_turns(checkouts, turns):
        runs[name].append(run_case(case, "run.yaml", ranks, checkout))
        increments[name] = temperature_increment(case)
        print(f"{name}: {runs[name][-1]}", flush=True)
    ours, theirs = (
        Run(median(run.seconds for run in series), median(run.gigabytes for run in series), {})
        for series in runs.values()
    )
    seconds, memory = ours.seconds / theirs.seconds, ours.gigabytes / theirs.gigabytes
    new, old = increments.values()
    print(f"This checkout takes {seconds:.3f} times the time and {memory:.3f} times the memory.")
    print(f"The temperature increments differ by {np.linalg.norm(new - old) / np.linalg.norm(old):.1e}.")
    return [ours, theirs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="from `make bench-case`")
    parser.add_argument("revision", nargs="?", default=RELEASE, help=f"a commit, a tag or a branch; default {RELEASE}")
    parser.add_argument("--ranks", type=int, default=2, help="0 for one core and no MPI")
    parser.add_argument("--turns", type=int, default=2, help="how many times each is run")
    options = parser.parse_args()
    with checkouts_with(options.revision) as checkouts:
        for name, variables in instruction_sets().items():
            print(f"Compiled for {name}:")
            with compiling_for(variables):
                compare(options.folder.resolve(), checkouts, options.ranks, options.turns)


if __name__ == "__main__":
    main()
