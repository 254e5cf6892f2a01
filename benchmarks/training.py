"""Time `jedipy train`, as a whole process with its defaults, on samples in ordinary files."""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from jedipy.applications.demo.twin_case import TwinCase

SETTINGS = """\
geometry: {mesh file: mesh.nc}
samples:
  members from template: {template: {filename: "mem#.nc"}, pattern: "#", nmembers: %d, zero padding: 2}
output: {filename: b.nc}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=40962)
    parser.add_argument("--samples", type=int, default=100)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        TwinCase(options.cells, levels=55, members=options.samples, stations={}).write(Path(folder))
        Path(folder, "train.yaml").write_text(SETTINGS % options.samples)
        start = time.perf_counter()
        command = [sys.executable, "-m", "jedipy", "train", "train.yaml"]
        report = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
        seconds = time.perf_counter() - start
    memory = re.findall(r"Peak memory: (\S+ GB)", report)[0]
    print(f"{options.samples} samples of {options.cells} cells x 55 levels: {seconds:.0f} s, {memory}")


if __name__ == "__main__":
    main()
