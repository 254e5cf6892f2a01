"""`jedipy members`: the members of an EDA or of an ensemble's H(x), one after another on all ranks."""

from __future__ import annotations

from jedipy.applications import hofx, variational
from jedipy.applications.report import RunMonitor
from jedipy.assembly.plans.member_list import is_analysis, plan_member_list
from jedipy.assembly.review.before_run import reviewed
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.programs import MemberListRun
from jedipy.errors import InputError
from jedipy.formats.storage.output import FileName, batch, publish
from jedipy.parallel.launch import world


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
    settings, _ = reviewed(MemberListRun, document, plan_member_list, comm)
    for number, path in enumerate(settings.files, start=1):
        member = f"member {number} of {len(settings.files)}, {path}"
        monitor.tell(f"Running {member}.")
        try:
            # A batch of its own, so that its outputs stay whatever becomes of the later members.
            with batch(comm):
                with comm.together():
                    application = variational if is_analysis(load_document(path)) else hofx
                # A workflow takes JEDI's closing line, anywhere in the log, for the success of all members.
                application.run(path, closes_the_log=False)
        except InputError as error:
            kept = " The outputs of those before it are written." if number > 1 else ""
            raise InputError(f"{error}\nThis stopped {member}.{kept}") from error
    publish(comm)
    monitor.say("Run: Finishing oops::EnsembleApplication<jedipy> with status = 0")
