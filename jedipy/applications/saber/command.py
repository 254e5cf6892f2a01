"""`jedipy train` with one of JEDI's calibration files."""

from __future__ import annotations

from jedipy.applications import meshes
from jedipy.applications.check.before_run import checked
from jedipy.applications.check.review import Review
from jedipy.applications.report import RunMonitor
from jedipy.applications.saber.calibration import Calibration
from jedipy.config.calibration import CalibrationRun
from jedipy.config.document import Block
from jedipy.fields.state import State
from jedipy.fields.variables import PRESSURE
from jedipy.formats.state_reader import read_member
from jedipy.parallel.launch import world


def calibrate(document: Block) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        settings = checked(CalibrationRun, document, Review.calibration, comm.is_root)
    given = settings.background
    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, given.date, settings.precision)
    background = State(geometry, {}, given.date)
    if settings.needs_background():
        with monitor.phase("read the background"), given.blame():
            background = read_member(given.path(None), geometry, given.date, [PRESSURE])
    with settings.background_error.blame():
        Calibration(settings.background_error, background, settings.control_variables(), monitor).run()
    monitor.closing_table()
    monitor.say("Run: Finishing oops::ErrorCovarianceToolbox<jedipy> with status = 0")
