"""Write the files in this folder anew: `make testdata`."""

from pathlib import Path

from jedipy.applications.demo.twin_case import TwinCase

folder = Path(__file__).parent
stations = {"sondes": 80, "aircraft": 300, "satwind": 300, "sfc": 300, "amsua_n19": 400}
TwinCase(cells=642, levels=10, members=6, stations=stations).write(folder)
(folder / "run.yaml").unlink()  # the examples for these files are in configs/
