"""Packages from outside jedipy, as pip would leave them."""

import os
import sys

from tests.support import ROOT


def install(folder, monkeypatch, module, source, entry_points):
    """A package of one `module`, for this process and those that it starts. `entry_points` are by group and name."""
    (folder / f"{module}.py").write_text(source)
    (info := folder / f"{module}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {module}\nVersion: 1.0\n")
    lines = []
    for group, points in entry_points.items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines) + "\n")
    sys.modules.pop(module, None)  # an earlier test's
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(ROOT)]))
