"""The arguments of `jedipy fit-errors`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from jedipy.cli.arguments import number, whole
from jedipy.errors import InputError
from jedipy.formats.ioda.cloudy_departures import CloudSource
from jedipy.observations.flags import Flag

# Left out, what the background check rejected would cut the spread down to the errors that were in use.
_FLAGS = [int(flag) for flag in (Flag.PASS, Flag.PASSIVE, Flag.BACKGROUND_CHECK)]


def define(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FEEDBACK", help="of one sensor, from all-sky runs")
    add(
        "--cloud",
        choices=("water", "impact"),
        required=True,
        help="the symmetric cloud amount: liquid water for the microwave, cloud impact for the infrared",
    )
    add("--variable", metavar="GROUP/NAME", help="where the files hold that amount; water can be retrieved instead")
    add(
        "--water-channels",
        type=whole(1),
        nargs=2,
        default=(1, 2),
        metavar="N",
        help="those at 23.8 and 31.4 GHz; default 1 2",
    )
    add("--sea", metavar="GROUP/NAME", help="the fraction of open sea in the files; other surfaces do not count")
    add("--channels", type=whole(1), nargs="+", default=[], metavar="N", help="to fit; default all")
    add("--flags", type=whole(0), nargs="+", default=_FLAGS, metavar="N", help="of what counts; default 0 1 19")
    add("--bin-width", type=number(1e-6), metavar="WIDTH", help="default 0.01 kg/m2 of water, 1 K of impact")
    add("--min-count", type=whole(2), default=10, metavar="N", help="the fewest departures in a bin; default 10")
    add("--output", type=Path, metavar="FILTER.yaml", help="gets the filter, which is also printed")
    add("--plot", type=Path, metavar="RAMP.png", help="the spread, the counts and the ramp of each channel")

    def run(o: Namespace) -> None:
        from jedipy.applications import fit_errors  # matplotlib is slow to load

        if o.cloud == "impact" and not o.variable:
            raise InputError(
                "--cloud impact needs --variable, as feedback files do not hold the clear-sky brightness temperature. "
                "Keep ObsFunction/SymmCldImpactIR in them with a Variable Assignment filter."
            )
        source = CloudSource(o.variable, tuple(o.water_channels), o.sea)
        fitting = fit_errors.Fitting(o.cloud, source, o.channels, o.flags, o.bin_width, o.min_count)
        fit_errors.run(o.files, fitting, o.output, o.plot)

    parser.set_defaults(run=run)
