"""This checkout against another commit on one case, run in turns: `python -m benchmarks.revision DIR REVISION`."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np

from benchmarks.process import CHECKOUT, Run, run_case, variant


def export(revision: str, folder: Path) -> None:
    archive = subprocess.run(["git", "archive", revision, "jedipy"], cwd=CHECKOUT, check=True, stdout=subprocess.PIPE)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def temperature_increment(case: Path) -> np.ndarray:
    with netCDF4.Dataset(case / "out/increment.nc") as file:
        return np.asarray(file["temperature"][:], float)


def compare(case: Path, checkouts: dict[str, Path], ranks: int, turns: int) -> None:
    for checkout in checkouts.values():
        run_case(case, variant(case, iterations=1), ranks, checkout)  # compiles the kernels
    runs: dict[str, list[Run]] = {name: [] for name in checkouts}
    increments = {}
    for turn in range(turns):
        # The order changes each turn, so that a drift in the machine's speed favours neither.
        for name in reversed(checkouts) if turn % 2 else checkouts:
            runs[name].append(run_case(case, "run.yaml", ranks, checkouts[name]))
            increments[name] = temperature_increment(case)
            print(f"{name}: {runs[name][-1]}", flush=True)
    ours, theirs = runs.values()
    seconds = median(run.seconds for run in ours) / median(run.seconds for run in theirs)
    memory = median(run.gigabytes for run in ours) / median(run.gigabytes for run in theirs)
    new, old = increments.values()
    print(f"This checkout takes {seconds:.3f} times the time and {memory:.3f} times the memory.")
    print(f"The temperature increments differ by {np.linalg.norm(new - old) / np.linalg.norm(old):.1e}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="from `make bench-case`")
    parser.add_argument("revision", help="a commit, a tag or a branch")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--turns", type=int, default=2, help="how many times each is run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as other:
        export(options.revision, Path(other))
        checkouts = {"this checkout": CHECKOUT, options.revision: Path(other)}
        compare(options.folder.resolve(), checkouts, options.ranks, options.turns)


if __name__ == "__main__":
    main()
