"""The benchmark table: the papers' 60 km hybrid analysis as a whole process, and its main parts, in yardsticks."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.case import FULL_SIZE, write_case, write_finer
from benchmarks.ensemble_product import best_time
from benchmarks.plain import PlainEnsembleCovariance
from benchmarks.process import run_case, variant
from benchmarks.yardstick import yardstick
from jedipy.applications.report import RunMonitor, render_table
from jedipy.assembly import builders
from jedipy.assembly.covariances import build_covariance
from jedipy.assembly.observers import build_observers
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.compute.memory import reuse_freed_memory
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.variational import VariationalRun
from jedipy.covariance.ensemble.covariance import EnsembleCovariance
from jedipy.parallel.launch import world


def ensemble_products(folder: Path) -> tuple[float, float, float]:
    """On one thread, in yardsticks: in the inner loop, in model space, and in plain NumPy and SciPy."""
    os.chdir(folder)
    cost, monitor = VariationalRun.from_document(load_document("run.yaml")).cost_function, RunMonitor(world(), True)
    (background,) = builders.build_backgrounds(cost, "single", monitor)
    observers = build_observers(
        cost.required_observations(), background.geometry, cost.time_window.window(), cost.analysis_time()
    )
    hybrid = build_covariance(cost.background_error, background, cost.analysis_variables, monitor)
    covariance = next(part for _, part in hybrid.components if isinstance(part, EnsembleCovariance))
    term = CostFunction(background, covariance, observers).linearized_at_background()
    root, folded, weights = (
        covariance.square_root,
        covariance.observed_square_root(term.observe),
        term.weigh(term.departures),
    )
    gradient, plain, unit = term.observe.adjoint(weights), PlainEnsembleCovariance(covariance), yardstick()
    inner, _ = best_time(lambda: folded.apply(folded.adjoint(weights)), 5)
    fused, result = best_time(lambda: root.apply(root.adjoint(gradient)), 3)
    start = time.perf_counter()
    expected = plain.multiply(gradient.astype(float))
    slow = time.perf_counter() - start
    difference = np.linalg.norm(result - expected) / np.linalg.norm(expected)
    print(f"The two ensemble products in model space differ by {difference:.0e}.")
    return inner / unit, fused / unit, slow / unit


def measure(large: Path, small: Path) -> None:
    run_case(small, variant(small, iterations=1), 2)  # compiles the kernels
    quarter, two, one = (run_case(folder, "run.yaml", ranks) for folder, ranks in ((small, 2), (large, 2), (large, 1)))
    dual = run_case(large, "dual.yaml", 2)
    for name, run in (("a quarter on 2 ranks", quarter), ("2 ranks", two), ("1 rank", one), ("30-60 km", dual)):
        print(f"{name}: {run}")
    os.environ["OMP_NUM_THREADS"] = "1"
    reuse_freed_memory()
    with threadpool_limits(1):
        inner, fused, plain = ensemble_products(large)
    rows = [
        ["whole process on 2 cores, yardsticks", f"{two.yardsticks:.0f}", f"{60 * plain:.0f} for 120 products"],
        ["peak memory of all ranks, GB", f"{two.gigabytes:.2f}", ""],
        ["ensemble product in the inner loop, 1 core, yardsticks", f"{inner:.1f}", f"{plain:.0f} without H"],
        ["ensemble product in model space, 1 core, yardsticks", f"{fused:.1f}", f"{plain:.0f}"],
        ["set-up of all correlations, 1 core, yardsticks", f"{one.phases['set up B'] / one.yardstick:.0f}", ""],
        ["2 ranks against 1 rank of one thread", f"{one.seconds / two.seconds:.2f}", ""],
        ["four times the case: time", f"{two.seconds / quarter.seconds:.2f}", ""],
        ["four times the case: memory", f"{two.gigabytes / quarter.gigabytes:.2f}", ""],
        ["a background on four times the cells: time", f"{dual.seconds / two.seconds:.2f}", ""],
        ["a background on four times the cells: GB", f"{dual.gigabytes:.2f}", ""],
    ]
    print(render_table(["measure", "jedipy", "plain NumPy and SciPy"], rows, left=(0,)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="keeps the cases, 10 GB, for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {cells: (options.folder or Path(scratch)).resolve() / str(cells) for cells in (FULL_SIZE, 40962)}
        for cells, folder in folders.items():
            if not (folder / "run.yaml").exists():
                write_case(folder, cells, 20)
        if not (folders[FULL_SIZE] / "dual.yaml").exists():
            write_finer(folders[FULL_SIZE], 4 * FULL_SIZE - 6)
        measure(*folders.values())


if __name__ == "__main__":
    main()
