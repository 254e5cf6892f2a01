"""SABER's blocks and JEDI's change of variables, of which its covariances and its localization are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from jedipy.config.covariance.bump import BumpSettings, ModelFileSettings, SaberSection, keys, values_of
from jedipy.config.covariance.bump_spellings import gather_blocks, respell_block
from jedipy.config.covariance.lacking import refusal_of_block
from jedipy.config.covariance.models import CovarianceSettings, CovarianceTraits, EnclosingRun
from jedipy.config.model import MemberList, OutputSettings, StateSettings, VerticalUnit
from jedipy.config.names import ModelVariable
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.faults import as_value_error, faults_at
from jedipy.config.parsing.values import Positive
from jedipy.covariance.saber import RELATIVE_HUMIDITY
from jedipy.errors import InputError, suggest
from jedipy.fields import variables as v

#: The analysis variables that Control2Analysis makes of a control variable, where that is not a copy.
MADE_INTO = {**dict.fromkeys(v.POTENTIALS, v.WINDS), RELATIVE_HUMIDITY: (v.HUMIDITY,)}


#: Switches for JEDI's own tests, and for how it spends time and memory.
IDLE_IN_ANY_COVARIANCE = keys(
    """date, no outer loop update, full inverse, full inverse iterations, full inverse accuracy, randomization size,
    iterative ensemble loading, adjoint test, adjoint tolerance, inverse test, inverse tolerance, square-root test,
    square-root tolerance, run components recursively"""
)


def are_control_variables(variables: Sequence[str]) -> bool:
    """Whether some of them are held by no state, and exist only inside a change of variables."""
    return any(name in MADE_INTO for name in variables)


@dataclass(frozen=True)
class Group:
    """Variables with one set of lengths, and the settings of their grid."""

    name: str
    variables: tuple[str, ...]
    bump: BumpSettings

    @property
    def duplicated(self) -> bool:
        """Whether its variables share one smoothed field."""
        return self.bump.drivers.multivariate_strategy in ("duplicated", "crossed")

    @property
    def crossed(self) -> bool:
        """Whether that is made of the same noise as the other groups'."""
        return self.bump.drivers.multivariate_strategy == "crossed"


class BlockSettings(SaberSection):
    idle_keys = keys(
        """input variables, output variables, iterative inverse, skip inverse, skip inverse test, adjoint tolerance,
        inner inverse tolerance, outer inverse tolerance, inner variables to compare, outer variables to compare,
        square-root tolerance, saber central block, date"""
    )

    saber_block_name: str
    active_variables: tuple[ModelVariable, ...] = ()
    """By default, all. The others pass through the block unchanged."""
    read: BumpSettings | None = None
    calibration: BumpSettings | None = None
    """In place of `read`, to [make the block's files](saber.md#calibration)."""

    @classmethod
    def respell(cls, block: Block) -> None:
        respell_block(block)

    @model_validator(mode="before")
    @classmethod
    def _exists_here(cls, given: Any) -> Any:
        """Of a block that jedipy lacks, the name is the one fault worth telling."""
        if isinstance(given, dict) and (refusal := refusal_of_block(given.get("saber block name"))):
            raise faults_at({("saber block name",): refusal})
        return given

    @model_validator(mode="after")
    def _reads_or_calibrates(self) -> Self:
        if self.saber_block_name != "ID" and (self.read is None) == (self.calibration is None):
            raise ValueError(f"{self.saber_block_name} needs either 'read' or 'calibration'.")
        if self.read and (self.read.output_model_files or self.read.write_to_model_file):
            raise ValueError("files are written by a block with 'calibration' in place of 'read'.")
        return self

    @property
    def bump(self) -> BumpSettings:
        return self.read or self.calibration or BumpSettings()

    def active(self, variables: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in variables if name in (self.active_variables or variables))

    def needs_members(self) -> bool:
        return False

    def makes_files(self) -> bool:
        """Beyond the lengths that the YAML itself holds."""
        return self.needs_members() or bool(self.bump.output_model_files)


class CentralBlockSettings(BlockSettings):
    saber_block_name: Literal["BUMP_NICAS", "ID"]
    _vertical_unit: VerticalUnit | None = PrivateAttr(None)
    _namelists: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.saber_block_name == "ID":
            return self
        bump, drivers = self.bump, self.bump.drivers
        if bump.model_file or bump.vertical_balance.vbal or drivers.compute_vertical_balance:
            raise ValueError("standard deviations and a balance go into 'saber outer blocks' of their own.")
        for grid in bump.each_grid():
            if grid.drivers.multivariate_strategy is None:
                raise ValueError("'drivers' needs a 'multivariate strategy': univariate, duplicated or crossed.")
            if grid.drivers.multivariate_strategy == "crossed" and len(bump.each_grid()) > 1:
                raise ValueError("the strategy 'crossed' needs all variables in one grid. List them as its 'groups'.")
            if bool(grid.vertical_length) != bool(grid.horizontal_length):
                raise ValueError("'horizontal length' and 'vertical length' go together.")
        if bump.stored_operator and self.calibration:
            raise ValueError("'stored operator' applies the files that BUMP made, so it belongs under 'read'.")
        if bump.stored_operator and any(grid.horizontal_length for grid in bump.each_grid()):
            raise ValueError("the stored operator has its own lengths. Leave out either it or 'horizontal length'.")
        given = all(grid.gives_lengths() for grid in bump.each_grid())
        if bump.input_file("rv") and not bump.input_file("rh"):
            raise ValueError("the input file of 'rv' needs one of 'rh'.")
        estimated = {
            "correlation": (("cor_rh", "cor_rv"), drivers.compute_correlation or given),
            "localization": (("loc_rh", "loc_rv"), drivers.compute_localization or given),
            "variance": (("stddev", "var"), drivers.compute_variance or bump.variance.explicit_stddev),
        }
        for what, (parameters, is_estimated) in estimated.items():
            for entry in bump.output_model_files:
                if entry.parameter in parameters and not is_estimated:
                    raise ValueError(f"the output '{entry.parameter}' needs 'compute {what}: true' under 'drivers'.")
        estimates = drivers.compute_correlation or drivers.compute_localization
        applies = any(entry.parameter not in ("stddev", "var") for entry in bump.output_model_files)
        if (
            self.calibration
            and (drivers.compute_nicas or (applies and self.needs_members()))
            and not (given or estimates)
        ):
            raise ValueError("NICAS needs lengths: explicit ones, input files, or 'compute correlation'.")
        return self

    def needs_members(self) -> bool:
        drivers = self.bump.drivers
        variance = drivers.compute_variance and not self.bump.variance.explicit_stddev
        return bool(self.calibration) and (drivers.compute_correlation or drivers.compute_localization or variance)

    def bind(self, run: EnclosingRun) -> None:
        """For a validator: take the run's `bump vunit` and namelists."""
        units = sorted({geometry.bump_vunit for geometry in run.geometries if geometry.bump_vunit})
        if len(units) > 1:
            raise ValueError(f"the geometries differ in 'bump vunit': {', '.join(units)}. Give them the same one.")
        self._vertical_unit = units[0] if units else None
        self._namelists = tuple(geometry.nml_file for geometry in run.geometries if geometry.nml_file)

    @property
    def vertical_unit(self) -> VerticalUnit | None:
        """The geometry's `bump vunit`, if it has one."""
        return self._vertical_unit

    @property
    def namelists(self) -> tuple[str, ...]:
        """The geometries' `nml_file`s, which name MPAS's partition files."""
        return self._namelists

    def groups(self, variables: Sequence[str]) -> list[Group]:
        """Of those `variables` that NICAS acts on."""
        groups: list[Group] = []
        for grid in self.bump.each_grid() if self.saber_block_name == "BUMP_NICAS" else ():
            names = tuple(name for name in self.active(variables) if name in (grid.model.variables or variables))
            listed = [(group.group_name, group.variables) for group in grid.model.groups]
            if not listed and grid.drivers.multivariate_strategy == "duplicated":
                listed = [("common", names)]
            for name, members in listed or [(name, (name,)) for name in names]:
                groups += [Group(name, own, grid)] if (own := tuple(n for n in names if n in members)) else []
        taken = [name for group in groups for name in group.variables]
        with self.bump.blame():
            for name in (name for name in taken if taken.count(name) > 1):
                raise InputError(f"{name} is in two grids or groups.")
            for group in groups:
                nicas = group.bump.nicas
                explicit = nicas.explicit_length_scales and not group.bump.horizontal_length
                if explicit and values_of(nicas.horizontal, group.name) is None:
                    known = [name for entry in nicas.horizontal for name in entry.groups]
                    raise InputError(
                        f"the group '{group.name}' has no 'horizontal length-scale'. {suggest(group.name, known)}"
                    )
        return groups


class OuterBlockSettings(BlockSettings):
    saber_block_name: Literal["StdDev", "BUMP_StdDev", "BUMP_VerticalBalance", "ID"]
    stddev_scale_factor: Positive = 1.0
    """Multiplies the standard deviations of `StdDev`."""

    @property
    def is_balance(self) -> bool:
        return self.saber_block_name == "BUMP_VerticalBalance"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        bump, pairs = self.bump, self.bump.vertical_balance.vbal
        if self.is_balance != bool(pairs):
            raise ValueError("BUMP_VerticalBalance, and no other block, has pairs under 'vertical balance > vbal'.")
        if self.is_balance and (self.stddev_scale_factor != 1 or bump.model_file or bump.output_model_files):
            raise ValueError("a balance has no standard deviations or model files. They belong to a StdDev block.")
        if (
            bump.grids
            or bump.horizontal_length
            or bump.vertical_length
            or bump.nicas.explicit_length_scales
            or bump.stored_operator
        ):
            raise ValueError("grids and lengths belong to the central block. Here, list the 'active variables'.")
        if wrong := [entry.parameter for entry in bump.output_model_files if entry.parameter not in ("stddev", "var")]:
            raise ValueError(f"the output '{wrong[0]}' belongs to the central block.")
        has_source = self.deviation_file or bump.variance.explicit_stddev or bump.io.files_prefix
        if self.read and not (self.is_balance or has_source):
            raise ValueError("'model file' is missing.")
        if len({(pair.balanced_variable, pair.unbalanced_variable) for pair in pairs}) < len(pairs):
            raise ValueError("a pair of variables is listed twice under 'vbal'.")
        if self.needs_members() and any(p.diagonal_autocovariance and not p.diagonal_regression for p in pairs):
            raise ValueError("'diagonal autocovariance' cannot be calibrated. The nearest is 'diagonal regression'.")
        self.balanced_in_order()
        return self

    @property
    def deviation_file(self) -> ModelFileSettings | None:
        return self.bump.model_file or self.bump.input_file("stddev")

    def needs_members(self) -> bool:
        if self.is_balance:
            return bool(self.calibration) and self.bump.drivers.compute_vertical_balance
        return bool(self.calibration) and not (self.deviation_file or self.bump.variance.explicit_stddev)

    def pairs(self) -> list[tuple[str, str]]:
        """(source, target), each target after all of its sources."""
        order, given = self.balanced_in_order(), self.bump.vertical_balance.vbal
        pairs = [(pair.unbalanced_variable, pair.balanced_variable) for pair in given]
        return sorted(pairs, key=lambda pair: order.index(pair[1]))

    def balanced_in_order(self) -> list[str]:
        """The variables of the balance, each after those that it is regressed on."""
        order: TopologicalSorter[str] = TopologicalSorter()
        for pair in self.bump.vertical_balance.vbal:
            order.add(pair.balanced_variable, pair.unbalanced_variable)
        try:
            return list(order.static_order())
        except CycleError as error:
            raise ValueError(f"the balance goes round in a circle: {', '.join(error.args[1])}.") from None


def check_balances(blocks: Sequence[OuterBlockSettings], control: Sequence[str]) -> None:
    """Raise `InputError` if one of them has a variable that is not among the `control` variables."""
    for block in blocks:
        for name in block.balanced_in_order():
            if name not in block.active(control):
                with block.bump.vertical_balance.blame():
                    raise InputError(
                        f"{name} is in the balance, but is not an active control variable. "
                        f"{suggest(name, block.active(control))}"
                    )


class VariableChangeSettings(SaberSection):
    other_keys: ClassVar = {"variable change": "linear variable change name"}

    linear_variable_change_name: Literal["Control2Analysis"]
    input_variables: tuple[ModelVariable, ...] = Field(min_length=1)
    """The control variables. ψ and χ make the wind, `relhum` makes `spechum`, and the rest are copied."""
    output_variables: tuple[ModelVariable, ...] = ()
    """The analysis variables."""
    wind_cvt_method: Literal["1"] = Field(default="1", alias="wind_cvt_method")
    """JEDI-MPAS 1.0's choice of formula."""

    @model_validator(mode="after")
    def _each_error_once(self) -> Self:
        given = set(self.input_variables)
        if len(given & set(v.POTENTIALS)) == 1:
            raise ValueError(f"the input variables need both of {' and '.join(v.POTENTIALS)}, or neither.")
        for name in self.input_variables:
            if twice := given.intersection(MADE_INTO.get(name, ())):
                raise ValueError(f"{name} and {min(twice)} describe the same error; keep one of them.")
        return self

    def control_variables(self, variables: Sequence[str]) -> tuple[str, ...]:
        """For these analysis variables. Those beyond the standard ones, such as hydrometeors, may be left out."""
        with self.blame("input variables"):
            if missing := [name for name in self.left_out(variables) if name in v.STANDARD_VARIABLES]:
                raise InputError(f"none of these makes the analysis variable {missing[0]}. Add it to them.")
        return tuple(dict.fromkeys(self.input_variables))

    def left_out(self, variables: Sequence[str]) -> list[str]:
        return [name for name in variables if name not in self.reached()]

    def reached(self) -> list[str]:
        return list(dict.fromkeys(made for name in self.input_variables for made in MADE_INTO.get(name, (name,))))


class JediStaticSettings(SaberSection, CovarianceSettings, CovarianceTraits):
    """What `SABER` and `MPASstatic` share."""

    idle_keys = IDLE_IN_ANY_COVARIANCE

    linear_variable_change: VariableChangeSettings | None = None
    """Without it, the control variables are the analysis variables."""

    def control_variables(self, variables: Sequence[str]) -> tuple[str, ...]:
        """For these analysis variables."""
        if (change := self.linear_variable_change) is None:
            return tuple(variables)
        return change.control_variables(variables)

    def check_variables(self, control: Sequence[str]) -> None:
        """Raise `InputError` if the settings do not fit these control variables."""

    def bind(self, run: EnclosingRun) -> None:
        if run.variables:
            with as_value_error():
                self.check_variables(self.control_variables(run.variables))

    def variables_made(self) -> list[str] | None:
        return self.linear_variable_change.reached() if self.linear_variable_change else None


_NMC = "For differences of forecasts, use 'forecast differences' in jedipy's own YAML for 'jedipy train'."


class SaberSettings(JediStaticSettings):
    """A central block and its outer blocks. The kind that builds them is in `assembly`."""

    refused_keys: ClassVar = {
        **dict.fromkeys(("ensemble pairs", "ensemble base"), _NMC),
        "ensemble pert": "List the perturbations under 'ensemble', which takes out their mean.",
        "ensemble geometry": "Calibrate on the members' own mesh, named under 'geometry'.",
        "dual resolution calibration": "Calibrate on one mesh.",
    }

    covariance_model: Literal["SABER", "BUMP"]
    saber_central_block: CentralBlockSettings
    """The correlation. [Older layouts](saber.md#older-layouts) are understood too."""
    saber_outer_blocks: tuple[OuterBlockSettings, ...] = ()
    """The first is applied first, next to the correlation."""
    ensemble: MemberList | None = None
    """The samples of a calibration."""
    output_ensemble: OutputSettings | None = None
    """Where a calibration writes each sample with the outer blocks taken out. `%{member}%` is its number."""

    @classmethod
    def respell(cls, block: Block) -> None:
        gather_blocks(block)

    @model_validator(mode="after")
    def _has_samples(self) -> Self:
        if self.ensemble is None and (self.output_ensemble or any(block.needs_members() for block in self.blocks())):
            raise ValueError("this calibration needs an 'ensemble'.")
        if self.output_ensemble and "%{member}%" not in self.output_ensemble.filename:
            raise ValueError("the file name of 'output ensemble' needs %{member}%, for each member's number.")
        return self

    def bind(self, run: EnclosingRun) -> None:
        self.saber_central_block.bind(run)
        if self.makes_files() and not run.may_calibrate:
            raise ValueError(
                "a SABER block cannot be calibrated in this run. Run its calibration with 'jedipy train', "
                "and 'read' its prefix here."
            )
        super().bind(run)

    def takes_control_variables(self) -> bool:
        return self.linear_variable_change is None

    def blocks(self) -> list[BlockSettings]:
        return [self.saber_central_block, *self.outer_blocks()]

    def samples(self) -> list[StateSettings]:
        """None unless a calibration uses them."""
        used = self.output_ensemble or any(block.needs_members() for block in self.blocks())
        return self.ensemble.all_members() if self.ensemble and used else []

    def outer_blocks(self) -> list[OuterBlockSettings]:
        return [block for block in self.saber_outer_blocks if block.saber_block_name != "ID"]

    def makes_files(self) -> bool:
        return bool(self.output_ensemble) or any(block.makes_files() for block in self.blocks())

    def check_variables(self, control: Sequence[str]) -> None:
        self.saber_central_block.groups(control)
        check_balances(self.outer_blocks(), control)
