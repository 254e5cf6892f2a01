"""Programs under the names of JEDI-MPAS's executables: `mpasjedi_variational.x RUN.yaml [LOG]` and its siblings."""

import logging
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jedipy.cli.arguments import Parser, SilentParser
from jedipy.cli.run import run_program
from jedipy.compute.memory import import_quickly
from jedipy.config.parsing.document import load_document
from jedipy.errors import InputError
from jedipy.formats.storage.output import publish
from jedipy.parallel.launch import world

log = logging.getLogger("jedipy")

# JEDI's names for the commands that do not end their logs with its closing line by themselves.
_CLOSING_NAMES = {"ensemble": "LocalEnsembleDA", "forecast": "Forecast"}


@dataclass(frozen=True)
class Launcher:
    """Runs `command`, or `if_key`'s command if the YAML has its key. With neither, it fails and gives the `advice`."""

    name: str
    command: str | None = None
    if_key: tuple[str, str] | None = None
    advice: str = ""

    @property
    def program(self) -> str:
        return f"mpasjedi_{self.name}.x"

    def __call__(self, arguments: Sequence[str] | None = None) -> int:
        return run_program(self._parser, arguments)

    def _parser(self, speak: bool) -> ArgumentParser:
        about = f"jedipy under the name of a JEDI-MPAS program. {self.advice}"
        parser = (Parser if speak else SilentParser)(prog=self.program, description=about)
        add = parser.add_argument
        add("yaml", type=Path, metavar="RUN.yaml")
        add("log", type=Path, nargs="?", metavar="LOG", help="a file for the log")
        add("--validate-only", action="store_true", help="check the YAML, and run nothing")
        add("--no-validate", action="store_true", help="no effect: the YAML is always checked")
        add("--output-json-schema", type=_refuse_schema, help=SUPPRESS)
        parser.set_defaults(run=self._run)
        return parser

    def _run(self, options: Namespace) -> None:
        comm = world()
        with comm.together():
            command = self._choose(options.yaml)
            if options.validate_only:
                from jedipy.applications.check.command import validate  # brings the settings of every command

                if comm.is_root:
                    validate(command, load_document(options.yaml))
        if options.validate_only:
            closing = f"{options.yaml} is valid for 'jedipy {command}'. Its files were not opened."
        else:
            import_quickly(f"jedipy.applications.{command.replace('-', '_')}", for_good=True).run(options.yaml)
            publish(comm)
            name = _CLOSING_NAMES.get(command)
            closing = f"Run: Finishing oops::{name}<jedipy> with status = 0" if name else ""
        if closing and comm.is_root:
            log.info(closing)

    def _choose(self, yaml_file: Path) -> str:
        if self.if_key and self.if_key[0] in load_document(yaml_file):
            return self.if_key[1]
        if self.command is None:
            raise InputError(
                f"this {self.program} is jedipy's, which cannot stand in for JEDI's here.\n{self.advice}\n"
                "To run JEDI's own program, give its full path."
            )
        return self.command


def _refuse_schema(path: str) -> None:
    raise InputError(
        "jedipy writes no JSON schema. Use --validate-only; the manual's configuration.md lists every key."
    )


def _nearest(command: str, purpose: str) -> str:
    return f"The nearest is 'jedipy {command}', which {purpose}."


_OWN_YAML = "has a YAML of its own; this program takes that YAML too"
_ENSEMBLE = "method", "ensemble"

variational = Launcher("variational", "variational")
hofx3d = Launcher("hofx3d", "hofx")
error_covariance_toolbox = Launcher("error_covariance_toolbox", "train", ("dirac", "dirac"))
# The toolbox's forerunners.
dirac = Launcher("dirac", "dirac")
error_covariance_training = Launcher("error_covariance_training", "train")
parameters = Launcher("parameters", "train")

eda = Launcher("eda", "members", _ENSEMBLE)
enkf = Launcher("enkf", "ensemble")
forecast = Launcher(
    "forecast", None, ("initial state", "forecast"), _nearest("forecast", f"runs a simpler model and {_OWN_YAML}")
)

hofx = Launcher("hofx", "hofx")
enshofx = Launcher("enshofx", "members")
convertstate = Launcher("convertstate", "remap")
rtpp = Launcher("rtpp", "inflate")
ens_mean_variance = Launcher("ens_mean_variance", "mean-variance")
gen_ens_pert_B = Launcher("gen_ens_pert_B", "perturb")
