"""A program that encodes BUFR with ecCodes: {name: message} as JSON on standard input, one file each in a folder.

A message is a dictionary of ecCodes' keys, set in order. A list under a key without a rank is one value for each rank.
"""

import json
import sys
from pathlib import Path

import eccodes

_ARRAYS = ("unexpandedDescriptors", "input")


def encode(message):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    for key, value in ({"masterTablesVersionNumber": 33, "compressedData": 0} | message).items():
        if key.startswith(_ARRAYS):
            eccodes.codes_set_array(handle, key, value)
        elif isinstance(value, list):
            for rank, item in enumerate(value, 1):
                if item is not None:
                    eccodes.codes_set(handle, f"#{rank}#{key}", item)
        else:
            eccodes.codes_set(handle, key, value)
    eccodes.codes_set(handle, "pack", 1)
    return eccodes.codes_get_message(handle)


if __name__ == "__main__":
    for name, message in json.load(sys.stdin).items():
        Path(sys.argv[1], name).write_bytes(encode(message))
