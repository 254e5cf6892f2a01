"""Packages from outside jedipy, as pip would leave them."""

import os
import re
import sys
import tomllib

import yaml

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


def manual_blocks(heading, language):
    """The code in one section of docs/extending.md."""
    section = (ROOT / "docs/extending.md").read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.S)


def install_example(folder, monkeypatch, heading, old="", new=""):
    """Install the package of that section, with a text replaced in its code and entry point, and give its YAML."""
    source = "\n\n".join(manual_blocks(heading, "python")).replace(old, new)
    points = tomllib.loads(manual_blocks(heading, "toml")[0].replace(old, new))["project"]["entry-points"]
    (module,) = {target.partition(":")[0] for group in points.values() for target in group.values()}
    install(folder, monkeypatch, module, source, points)
    return yaml.safe_load(manual_blocks(heading, "yaml")[0])
