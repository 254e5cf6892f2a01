"""Folders in which JEDI's YAML files run as they are."""

import gzip
import shutil
from pathlib import Path

DATA = Path(__file__).absolute().parents[3] / "shared" / "data"
JEDI = DATA / "jedi"

#: The folders that the YAML files name, and where they are.
_INPUTS = {
    "config": JEDI / "config",
    "obs": JEDI / "obs",
    "states": JEDI / "states",
    "mpas": DATA / "mpas",
    "twin": DATA / "twin",
    "ioda": DATA / "obs" / "ioda",
    "crtm": DATA / "crtm" / "coefficients",
}


class Workspace:
    """Holds `inputs/`, JEDI's output under `jedi/`, and a folder for each run under `runs/`."""

    def __init__(self, root):
        self.root = Path(root).absolute()

    def jedi_output(self, case):
        return _unpacked(JEDI / "out" / case, self.root / "jedi" / case)

    def inputs(self, name):
        return _unpacked(_INPUTS[name], self.root / "inputs" / name)

    def new_run(self, name, case):
        """An empty `out/CASE`, beside links to the inputs."""
        folder = self.root / "runs" / name
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "out" / case).mkdir(parents=True)
        for each in _INPUTS:
            (folder / each).symlink_to(self.inputs(each))
        return folder


def _unpacked(source, target):
    """Copies and no links, so that no run can write to the reference data."""
    if not target.exists():
        unfinished = target.with_suffix(".part")
        for path in (path for path in source.rglob("*") if path.is_file()):
            copy = unfinished / str(path.relative_to(source)).removesuffix(".gz")
            copy.parent.mkdir(parents=True, exist_ok=True)
            content = path.read_bytes()
            copy.write_bytes(gzip.decompress(content) if path.suffix == ".gz" else content)
        unfinished.rename(target)
    return target
