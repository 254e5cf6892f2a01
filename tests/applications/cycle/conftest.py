import shutil

import pytest

from jedipy.formats.experiment import locks
from tests.support import ROOT


@pytest.fixture
def workdir(workdir, monkeypatch):
    """With the examples too, which name each other."""
    shutil.copytree(ROOT / "configs", "configs")
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0.0)
    return workdir
