"""Reading a file of observations in whichever format its content shows."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.convert.bufr import read_bufr
from jedipy.formats.convert.bufr_messages import starts_a_message
from jedipy.formats.convert.cdaac import is_cdaac_profile, read_cdaac_profile
from jedipy.formats.convert.completion import complete
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.csv_file import read_csv
from jedipy.formats.convert.csv_text import Spelling, decode
from jedipy.formats.convert.gsi_diag import is_gsi_diag, read_gsi_diag
from jedipy.formats.convert.table import Table
from jedipy.formats.storage.input import CLASSIC, HDF5, check_input
from jedipy.formats.storage.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.storage.output import FileName
from jedipy.parallel.communicator import Communicator

log = logging.getLogger(__name__)

_FORMATS = "convert-obs reads BUFR, PREPBUFR, GSI's netCDF diag files, CDAAC's atmPrf and CSV."
_HEAD = 65536  # bytes: room for whatever precedes the first BUFR message
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"GRIB": "GRIB, which holds model fields and not observations",
}


def is_empty(path: FileName) -> bool:
    try:
        return Path(path).is_file() and Path(path).stat().st_size == 0
    except OSError:
        return False  # `check_input` gives the cause


def read_any(path: FileName, spelling: Spelling, csv_kind: str | None = None) -> Contents:
    """The file's observations, ready to merge. Only the calling rank takes part."""
    contents = Contents()
    try:
        for table in () if is_empty(path) else _tables(path, spelling, csv_kind, contents):
            if len(table) and len(table := complete(table, contents)):
                contents.tables.append(table)
    except OSError as error:
        raise InputError(f"{path} cannot be converted: {error.strerror or error}.") from error
    if not contents.tables:
        if not contents.dropped and not contents.noted:
            contents.note(1, "file", "it is empty" if is_empty(path) else "it holds no reports")
        reasons = "; ".join(dict.fromkeys(why for _, why in (*contents.dropped, *contents.noted)))
        log.warning(f"{path} gives no observations: {reasons}.")
    return contents


def _tables(path: FileName, spelling: Spelling, csv_kind: str | None, contents: Contents) -> Iterator[Table]:
    start = check_input(path)
    if start in _OTHER_FORMATS:
        raise InputError(f"{path} is {_OTHER_FORMATS[start]}.")
    with open(path, "rb") as stream:
        head = stream.read(_HEAD)
    if start in (HDF5, *(CLASSIC + bytes([version]) for version in (1, 2, 5))):
        with open_netcdf(path, Communicator()) as file:
            yield from _netcdf_tables(file, contents)
    elif starts_a_message(head):
        yield from read_bufr(path, contents)
    elif (text := decode(path, Path(path).read_bytes(), spelling.encoding)) is None:
        raise InputError(f"{path} is in no format that jedipy knows. {_FORMATS}")
    elif text.strip():
        yield from read_csv(path, text, spelling, csv_kind, contents)


def _netcdf_tables(file: NetcdfFile, contents: Contents) -> Iterator[Table]:
    if "MetaData" in file.dataset.groups or "latitude@MetaData" in file:
        contents.note(1, "file", "it is IODA already, which jedipy reads directly: name it as obsfile in the YAML")
    elif is_gsi_diag(file):
        yield from read_gsi_diag(file, contents)
    elif is_cdaac_profile(file):
        yield from read_cdaac_profile(file, contents)
    else:
        raise InputError(f"{file.name} is netCDF or HDF5, but not observations in a layout that is known. {_FORMATS}")
