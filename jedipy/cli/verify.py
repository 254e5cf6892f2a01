"""The arguments of `jedipy verify`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from jedipy.cli.arguments import date, whole


def define(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "experiments",
        type=Path,
        nargs="+",
        metavar="EXPERIMENT",
        help="a folder of cycles, the folder of one analysis, or feedback files; the first is the control",
    )
    add("--output", type=Path, required=True, metavar="DIR", help="gets report.html, scorecard.png and CSV tables")
    against = parser.add_mutually_exclusive_group().add_argument
    against("--truth", metavar="FILE", help="states on the experiments' mesh, as in 'truth/$Y$M$D$h.nc'")
    against("--reference", type=Path, metavar="EXPERIMENT", help="take this experiment's analyses as the truth")
    add("--mesh", type=Path, metavar="MESH.nc", help="default: the one that jedipy cycle recorded")
    add("--first", type=date, metavar="DATE", help="the first cycle to score, to leave out spin-up")
    add("--last", type=date, metavar="DATE", help="the last cycle to score")
    add("--climatology", metavar="FILE", help="for the anomaly correlation; default: the truth's mean over the period")
    add(
        "--ensemble-mean",
        type=Path,
        action="append",
        default=[],
        metavar="EXPERIMENT",
        help="score this experiment's ensemble mean as a further experiment",
    )
    add("--names", nargs="+", default=[], metavar="NAME", help="one for each experiment; default: the folders' names")
    add("--seed", type=whole(0), default=1, help="of the bootstrap; default 1")

    def run(o: Namespace) -> None:
        from jedipy.applications.verify import command as verify  # matplotlib is slow to load

        verify.run(
            verify.Request(
                o.experiments,
                o.output,
                truth=o.truth,
                reference=o.reference,
                mesh=o.mesh,
                first=o.first,
                last=o.last,
                climatology=o.climatology,
                ensemble_means=tuple(o.ensemble_mean),
                names=tuple(o.names),
                seed=o.seed,
            )
        )

    parser.set_defaults(run=run)
