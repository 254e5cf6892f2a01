"""Variational bias correction of radiances, for `Observer(..., bias_correction=...)`.

Like the names that `jedipy` exports, these stay.
"""

from jedipy.formats.ioda import satbias
from jedipy.formats.storage.output import FileName
from jedipy.library.arguments import choose, require
from jedipy.observations.bias.correction import Bias, BiasCorrection, CoefficientErrors
from jedipy.observations.bias.predictors import Predictor
from jedipy.observations.bias.table import BiasTable
from jedipy.parallel.launch import world

__all__ = ["Bias", "BiasCorrection", "BiasTable", "CoefficientErrors", "Predictor", "read_table", "write_table"]


def read_table(path: FileName, sensor: str, *, variances_file: FileName | None = None) -> BiasTable:
    """The coefficients, variances and counts in a satbias file of JEDI's or GSI's. Under MPI, every rank calls it.

    `sensor`, such as "amsua_n19", picks the lines of GSI's text. A `variances_file` gives the variances and counts.
    """
    comm = world()
    table = None
    with comm.together():
        if comm.is_root:
            table = satbias.read_bias(path, sensor)
            if variances_file is not None:
                table = table.only_coefficients().updated(satbias.read_bias(variances_file, sensor).only_variances())
    table = comm.broadcast(table)
    assert table is not None
    return table


def write_table(
    path: FileName, table: BiasTable, sensor: str, *, layout: satbias.BiasFormat = "jedi", variances: bool = False
) -> None:
    """Write a satbias file, such as the next cycle's from `Analysis.bias_tables`. Under MPI, every rank calls it.

    JEDI's layouts hold everything. GSI's holds the coefficients or, with `variances`, those.
    """
    require("table", table, BiasTable)
    choose("layout", layout, satbias.BiasFormat)
    comm = world()
    with comm.together():
        if comm.is_root:
            satbias.write_bias(path, table, layout, sensor, variances)
