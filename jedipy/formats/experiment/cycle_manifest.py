"""jedipy_cycle.json: what an experiment's folder holds, and the settings that made it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc, iso
from jedipy.formats.storage.output import batch, replacing
from jedipy.formats.storage.run_files import updating
from jedipy.parallel.communicator import Communicator

FORMAT, FORMAT_VERSION = "cycle", 1


@dataclass(frozen=True)
class Manifest:
    first: datetime
    interval: timedelta  # whole hours
    mesh_file: str  # absolute, or relative to the experiment's folder
    settings: dict[str, str]  # each value that shapes the results, as written, by its place in the YAML files
    changes: tuple[str, ...] = ()  # those that the user accepted along the way


def write_manifest(path: Path, manifest: Manifest) -> None:
    content = {
        "jedipy_format": FORMAT,
        "jedipy_format_version": FORMAT_VERSION,
        "first": iso(manifest.first),
        "interval": f"PT{manifest.interval // timedelta(hours=1)}H",
        "mesh file": manifest.mesh_file,
        "settings": manifest.settings,
        "changes": manifest.changes,
    }
    with updating(path), batch(Communicator()), replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n")


def read_manifest(path: Path) -> Manifest | None:
    """None if there is none."""
    try:
        content = json.loads(path.read_bytes())
        if content["jedipy_format"] != FORMAT:
            raise ValueError(f"its format is {content['jedipy_format']!r}")
        if content["jedipy_format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a later jedipy. Upgrade to continue this experiment.")
        return Manifest(
            as_utc(datetime.fromisoformat(content["first"])),
            timedelta(hours=int(content["interval"].removeprefix("PT").removesuffix("H"))),
            content["mesh file"],
            {key: str(value) for key, value in content["settings"].items()},
            tuple(content["changes"]),
        )
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged, or is not an experiment's manifest: {cause}.") from error
