"""A program that decodes BUFR with ecCodes: pickled messages on standard input, one pickled answer each to a file.

It has a process to itself, and imports nothing from jedipy, because ecCodes aborts on some damaged messages and its
wheel loads libraries that those of h5py and netCDF4 bring too. An answer is the reason for a failure, or
(template, number of reports, number of corrections, {element: (report, place in the report, value)}), with an array
for each of the last three. The elements are those of `bufr_reports.Reports`.
"""

import pickle
import sys
from collections import defaultdict
from typing import Any, NamedTuple

import eccodes
import numpy as np

# Classes of table B that no reader looks at: radiation, visibility and cloud, processing, replication.
_UNUSED_CLASSES = (14, 20, 25, 31)
_REPLICATIONS = [f"{size}DescriptorReplicationFactor" for size in ("shortDelayed", "delayed", "extendedDelayed")]
_TEMPLATE = ("dataCategory", "bufrHeaderCentre", "masterTablesVersionNumber", "localTablesVersionNumber")
_ASSOCIATED_FIELD = 999999  # ecCodes' descriptor for one. It has no entry among the abbreviations.
_QUALITY_FOLLOWS = 222000
_ECMWF_CORRECTIONS = [f"correction{part}" for part in range(1, 5)]
#: The values whose quality is looked up: hour, position, vertical coordinates, wind, temperature and humidity.
_JUDGED = {4004, 5001, 5002, 6001, 6002, 7001, 7002, 7003, 7004, 7007, 7008, 7009, 7010, 7030, 7031}
_JUDGED |= {10003, 10004, 10008, 10009, 10051, 11001, 11002, 11011, 11012, 13002, 13003}
_JUDGED |= {12001, 12003, 12004, 12006, 12101, 12103, 12104, 12106}
#: Attributes that are named here and not by their descriptor. The last two have local descriptors at ECMWF.
_ATTRIBUTES = {
    "associatedField": "associated field",
    "associatedField->associatedFieldSignificance": "significance",
    "manualAutomaticQualityControl": "33035",
    "nominalConfidenceThreshold": "33036",
}


class Occurrences(NamedTuple):
    """Where an element comes in a message: ecCodes' key for each time, with its report and its place in that."""

    keys: list[str]
    report: np.ndarray
    place: np.ndarray
    name: str | None  # the key for all of them at once, if there is one
    rank: np.ndarray  # from 1, among the values of `name`


Layout = dict[int | str, Occurrences]


def decode(handle: Any, layouts: dict[tuple, Layout]) -> tuple:
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    count, compressed = (eccodes.codes_get_long(handle, key) for key in ("numberOfSubsets", "compressedData"))
    descriptors = _whole(handle, "unexpandedDescriptors")
    template = (*(eccodes.codes_get_long(handle, key) for key in _TEMPLATE), descriptors)
    bitmap = _whole(handle, "dataPresentIndicator") if _QUALITY_FOLLOWS in descriptors else ()
    shape = (template, count, compressed, bitmap, *(_whole(handle, key) for key in _REPLICATIONS))
    if shape not in layouts:  # listing the keys takes longer than unpacking
        layouts[shape] = _layout(handle)
    elements = {}
    for element, (keys, report, place, name, rank) in layouts[shape].items():
        if compressed:
            values = np.stack([np.broadcast_to(_values(handle, key), count) for key in keys], axis=1)
            elements[element] = np.repeat(np.arange(count), len(keys)), np.tile(place, count), values.ravel()
        elif name:
            elements[element] = report, place, _values(handle, name)[rank - 1]
        else:
            values = np.array([eccodes.codes_get_double(handle, key) for key in keys])
            elements[element] = report, place, _with_nan(values)
    return template, count, _corrections(handle), elements


def _corrections(handle: Any) -> int:
    """ECMWF counts them in its own section, and raises the update number whenever it handles a message."""
    if eccodes.codes_is_defined(handle, _ECMWF_CORRECTIONS[0]):
        return sum(eccodes.codes_get_long(handle, key) for key in _ECMWF_CORRECTIONS)
    return eccodes.codes_get_long(handle, "updateSequenceNumber")


def _layout(handle: Any) -> Layout:
    names = eccodes.codes_get_array(handle, "expandedAbbreviations")
    expanded = [descriptor for descriptor in _whole(handle, "expandedDescriptors") if descriptor != _ASSOCIATED_FIELD]
    descriptors: dict[str, set[int]] = defaultdict(set)
    for name, descriptor in zip(names, expanded, strict=True):
        descriptors[name].add(descriptor)
    found: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
    about: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
    report, place, in_data = -1, 0, True
    keys = eccodes.codes_bufr_keys_iterator_new(handle)
    while eccodes.codes_bufr_keys_iterator_next(keys):
        key = eccodes.codes_bufr_keys_iterator_get_name(keys)
        if key == "subsetNumber":
            report, place, in_data = report + 1, 0, True
        elif key.startswith("#"):
            name, _, attribute = key.split("#")[2].partition("->")
            # After a bitmap come statistics and substitutes, under the names of the values that they describe.
            in_data = in_data and name != "dataPresentIndicator"
            if in_data and not attribute:
                found[name].append((key, max(report, 0), place))
                place += 1
            elif in_data and descriptors[name] & _JUDGED:  # attributes follow their value
                quality = [str(code) for code in descriptors[attribute] if code // 1000 == 33]
                for what in [_ATTRIBUTES[attribute]] if attribute in _ATTRIBUTES else quality:
                    about[f"about {what}"].append((key, max(report, 0), place - 1))
    eccodes.codes_bufr_keys_iterator_delete(keys)
    layout: Layout = {element: _occurrences(rows, None) for element, rows in about.items()}
    for name, rows in found.items():
        used = [descriptor for descriptor in descriptors[name] if descriptor // 1000 not in _UNUSED_CLASSES]
        layout |= dict.fromkeys(used, _occurrences(rows, name))
    return layout


def _occurrences(rows: list[tuple[str, int, int]], name: str | None) -> Occurrences:
    keys, report, place = zip(*rows, strict=True)
    rank = [int(key.split("#")[1]) for key in keys]
    return Occurrences(list(keys), np.array(report), np.array(place), name, np.array(rank))


def _whole(handle: Any, key: str) -> tuple[int, ...]:
    return tuple(eccodes.codes_get_long_array(handle, key).tolist()) if eccodes.codes_is_defined(handle, key) else ()


def _values(handle: Any, key: str) -> np.ndarray:
    if eccodes.codes_get_native_type(handle, key) is str:
        return np.array([text if text.isprintable() else "" for text in eccodes.codes_get_string_array(handle, key)])
    return _with_nan(eccodes.codes_get_double_array(handle, key))


def _with_nan(values: np.ndarray) -> np.ndarray:
    # Rounded, or the latitude of the South Pole would be -90.00000000000001.
    return np.where(values == eccodes.CODES_MISSING_DOUBLE, np.nan, values.round(12))


def main(output: str) -> None:
    layouts: dict[tuple, Layout] = {}
    with open(output, "wb") as file:
        for message in pickle.load(sys.stdin.buffer):
            answer: tuple | str
            handle = None
            try:
                handle = eccodes.codes_new_from_message(message)
                answer = decode(handle, layouts)
            except (eccodes.CodesInternalError, ValueError, IndexError) as error:
                answer = str(error)
            finally:
                if handle is not None:
                    eccodes.codes_release(handle)
            pickle.dump(answer, file)
            file.flush()  # so that the parent knows which message it was, should the next one end this process


if __name__ == "__main__":
    main(sys.argv[1])
