"""A run does not wait for the import of what it does not use."""

import subprocess
import sys

from tests.support import ROOT

UNUSED = (
    "jedipy.assembly.radiances",
    "jedipy.config.observations.functions.radiance",
    "jedipy.formats.convert",
    "jedipy.radiation.model",
    "matplotlib",
    "rich",
    "scipy.interpolate",
    "scipy.optimize",
)
SCRIPT = """
import sys, jedipy
assert "numba" not in sys.modules
from jedipy.cli.commands import build_parser
from jedipy.applications.variational import VariationalRun, load_document
build_parser(True, only="variational")
VariationalRun.from_document(load_document("benchmarks/small_case.yaml"))
print(*sys.modules)
"""


def test_a_conventional_analysis_imports_no_other_kinds():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    assert not set(UNUSED) & set(done.stdout.split())
