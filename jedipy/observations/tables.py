"""Observations as a pandas table, with a row for each location and variable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jedipy.extras import optional_library
from jedipy.observations.names import split_channel
from jedipy.parallel.communicator import Communicator

if TYPE_CHECKING:
    import pandas

_METADATA = "MetaData/"
_DATE_TIME = "dateTime"


def table_of(
    comm: Communicator,
    rows: np.ndarray,
    variables: Sequence[str],
    columns: Mapping[str, np.ndarray],
    values: Mapping[str, np.ndarray],
) -> pandas.DataFrame:
    """The locations of all ranks in the order of their `rows` (location,) in the source, on every rank. Collective.

    Of the source's `columns` it takes the MetaData. The `values` are (location, variable).
    """
    pd = optional_library("pandas", "to_dataframe")
    channels = [split_channel(variable)[1] for variable in variables]
    arrays = {"location": rows[:, None], "variable": np.array(variables, object)}
    if any(channel is not None for channel in channels):
        arrays["channel"] = np.array([np.nan if channel is None else channel for channel in channels])
    metadata = _metadata(columns, channels)
    arrays |= {name: array for name, array in metadata.items() if name not in arrays and name not in values}
    arrays |= values

    in_source_order = np.argsort(np.concatenate(comm.allgather(rows)))
    whole = {}
    for name, array in arrays.items():
        mine = np.broadcast_to(array, (len(rows), len(variables)))
        whole[name] = np.concatenate(comm.allgather(mine))[in_source_order].ravel()
    table = pd.DataFrame(whole)
    if _DATE_TIME in table:
        table[_DATE_TIME] = pd.to_datetime(table[_DATE_TIME], unit="s", utc=True)
    return table


def _metadata(columns: Mapping[str, np.ndarray], channels: Sequence[int | None]) -> dict[str, np.ndarray]:
    """By IODA's names: (location, 1), or (location, variable) for what differs from channel to channel."""
    found = {}
    for key in sorted(columns):  # the same order on every rank
        stem, channel = split_channel(key)
        if not key.startswith(_METADATA):
            continue
        if channel is not None and all(f"{stem}_{each}" in columns for each in channels):
            if stem.removeprefix(_METADATA) not in found:
                found[stem.removeprefix(_METADATA)] = np.column_stack([columns[f"{stem}_{each}"] for each in channels])
        else:
            found[key.removeprefix(_METADATA)] = columns[key][:, None]
    return found
