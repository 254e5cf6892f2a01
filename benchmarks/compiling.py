"""The time that a first analysis spends compiling, against another commit: `python -m benchmarks.compiling DIR`."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.process import run_case, variant
from benchmarks.revision import RELEASE, checkouts_with, compiling_for, in_turns


def compiling_seconds(case: Path, checkout: Path) -> float:
    """How much longer a run takes with an empty kernel cache than straight afterwards, as one process on two cores."""
    settings = variant(case, iterations=3)
    with tempfile.TemporaryDirectory() as cache, compiling_for({"NUMBA_CACHE_DIR": cache}):
        first = run_case(case, settings, 0, checkout, threads=2)
        second = run_case(case, settings, 0, checkout, threads=2)
    return first.seconds - second.seconds


def compare_compiling(case: Path, checkouts: dict[str, Path], turns: int) -> list[float]:
    """The median seconds of each checkout."""
    for checkout in checkouts.values():
        run_case(case, variant(case, iterations=3), 0, checkout)  # so that Python's own bytecode does not count
    seconds: dict[str, list[float]] = {name: [] for name in checkouts}
    for name, checkout in in_turns(checkouts, turns):
        seconds[name].append(compiling_seconds(case, checkout))
        print(f"{name}: {seconds[name][-1]:.1f} s of compiling", flush=True)
    return [median(series) for series in seconds.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="from `python -m benchmarks.case`, best with --small or few cells")
    parser.add_argument("revision", nargs="?", default=RELEASE, help=f"a commit, a tag or a branch; default {RELEASE}")
    parser.add_argument("--turns", type=int, default=2, help="how many times each compiles")
    options = parser.parse_args()
    with checkouts_with(options.revision) as checkouts:
        ours, theirs = compare_compiling(options.folder.resolve(), checkouts, options.turns)
    print(f"This checkout compiles in {ours / theirs:.2f} times the time.")


if __name__ == "__main__":
    main()
