"""The arguments of `jedipy superob`."""

from argparse import ArgumentParser, Namespace
from datetime import timedelta
from pathlib import Path

from jedipy.applications import superob
from jedipy.cli.arguments import duration, length, whole
from jedipy.errors import InputError
from jedipy.formats.convert.pixels import Averaging


def define(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="PIXELS.h5", help="an IODA file of brightness temperatures")
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--pixels", type=whole(1, 1e6), metavar="N", help="boxes of N by N pixels of the image")
    size.add_argument("--spacing", type=length, help="boxes of this size on the ground, such as 30km")
    add("--output", type=Path, required=True, metavar="FILE")
    add("--min-pixels", type=whole(1, 1e9), default=1, metavar="N", help="the fewest good ones in a mean; default 1")
    add("--max-preqc", type=whole(0, 1e9), default=0, metavar="N", help="the worst mark of a good pixel; default 0")
    add("--cloud-mask", metavar="GROUP/NAME", help="0 for clear, 1 for cloudy; its mean is MetaData/cloudAmount")
    add("--gap", type=duration, default=timedelta(minutes=2), help="a longer pause parts two images; default PT2M")

    def run(o: Namespace) -> None:
        if o.spacing is not None and o.spacing < 1:
            raise InputError("--spacing must be at least a metre.")
        averaging = Averaging(o.pixels, o.spacing, o.gap.total_seconds(), o.max_preqc, o.min_pixels, o.cloud_mask)
        superob.run(o.file, o.output, averaging)

    parser.set_defaults(run=run)
