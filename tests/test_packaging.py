"""`make check-install` builds and runs a real wheel. This is the part of it that takes no time."""

import tomllib

from tests.support import ROOT


def test_the_wheel_would_hold_every_file_of_the_package():
    package = ROOT / "jedipy"
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["jedipy"]
    files = {path for path in package.rglob("[!.]*") if path.is_file() and "__pycache__" not in path.parts}
    data = {path for pattern in patterns for path in package.glob(pattern)}
    assert {path for path in files if path.suffix != ".py"} == data
