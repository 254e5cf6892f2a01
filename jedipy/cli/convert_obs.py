"""The arguments of `jedipy convert-obs`."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from jedipy.applications import convert_obs
from jedipy.formats.convert.csv_file import KINDS
from jedipy.formats.convert.csv_text import Spelling


def define(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="BUFR, PREPBUFR, GSI diag, atmPrf or CSV, in any mixture")
    add("--output", type=Path, required=True, metavar="DIR", help="gets one IODA file a type, such as sondes.h5")
    add = parser.add_argument_group("for CSV files").add_argument
    add("--type", choices=KINDS, help="of rows that name none; by default, their columns tell")
    add("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/02/2024")
    add("--decimal", choices=("point", "comma"), help="for numbers such as 1,013")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1252, for a file that is not Unicode")
    parser.set_defaults(
        run=lambda o: convert_obs.run(o.files, o.output, Spelling(o.encoding, o.decimal, o.date_order), o.type)
    )


def _encoding(name: str) -> str:
    try:
        "text".encode(name)
    except (LookupError, ValueError):
        raise ArgumentTypeError(f"'{name}' is not an encoding; try cp1252, latin-1 or shift-jis") from None
    return name
