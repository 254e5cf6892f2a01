import netCDF4
import numpy as np
import pytest

from jedipy.applications import convert_obs
from jedipy.cli import main


def _columns(path):
    """Read by netCDF, not by the library that wrote the file. NaN marks what is missing."""
    with netCDF4.Dataset(path) as file:
        groups = {"": file} | {f"{name}/": group for name, group in file.groups.items()}
        return {
            prefix + name: variable[:] if variable.dtype is str else variable[:].astype(float).filled(np.nan)
            for prefix, group in groups.items()
            for name, variable in group.variables.items()
        }


@pytest.fixture
def accounts(monkeypatch):
    """The accounts of the latest conversion, by the name of the input."""
    latest, report = {}, convert_obs._report

    def keep_and_report(written, by_path):
        latest.clear()
        latest.update({path.name: contents for path, contents in by_path.items()})
        report(written, by_path)

    monkeypatch.setattr(convert_obs, "_report", keep_and_report)
    return latest


@pytest.fixture
def convert(tmp_path_factory, accounts):
    """Run the command, and return the columns of each file that it wrote, by type. Its accounts must balance."""

    def run(*arguments, status=0):
        output = tmp_path_factory.mktemp("converted")
        assert main(["convert-obs", *map(str, arguments), "--output", str(output)]) == status
        files = {path.stem: _columns(path) for path in output.iterdir()}
        if status == 0:
            assert {name: contents.unaccounted for name, contents in accounts.items()} == dict.fromkeys(accounts, 0)
            written = sum(contents.written for contents in accounts.values())
            assert written == sum(len(columns["Location"]) for columns in files.values())
        return files

    return run


@pytest.fixture
def obs(shared):
    return shared / "data/obs"


@pytest.fixture
def samples(shared):
    return shared / "faults/data"
