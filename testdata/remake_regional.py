"""Write the files in regional/ anew: `make testdata`."""

from pathlib import Path

from jedipy import read_geometry
from jedipy.applications.demo.twin_case import DATE, write_full_state
from jedipy.cli import main
from jedipy.fields.idealized import jet_atmosphere

folder = Path(__file__).parent / "regional"
region = ["--cells", "2562", "--levels", "10", "--around", "45", "-10", "--radius", "3000km"]
if status := main(["mesh", *region, "--output", str(folder / "mesh.nc")]):
    raise SystemExit(status)
background = jet_atmosphere(read_geometry(folder / "mesh.nc"), DATE)
write_full_state(folder / "background.nc", background, background)
