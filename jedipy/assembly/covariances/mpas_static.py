"""`covariance model: MPASstatic`: JEDI-MPAS's diagonal B."""

from __future__ import annotations

import logging
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jedipy.assembly.covariances.base import CovarianceKind
from jedipy.assembly.covariances.builder import CovarianceBuilder
from jedipy.config.covariance.bump_spellings import gather_blocks
from jedipy.config.covariance.saber import JediStaticSettings
from jedipy.config.names import ModelVariable
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.values import NotNegative, OneOrMany
from jedipy.covariance.base import Covariance
from jedipy.covariance.saber import saber_covariance
from jedipy.covariance.static.deviations import Deviations
from jedipy.errors import suggest
from jedipy.fields.variables import Layout, refuse_interfaces

log = logging.getLogger(__name__)


class MpasStaticSettings(JediStaticSettings, CovarianceKind):
    covariance_model: Literal["MPASstatic"]
    var_scaling_variables: Annotated[tuple[ModelVariable, ...], OneOrMany] = Field((), alias="var_scaling_variables")
    """B is diagonal, and 1 in SI units for all but these."""
    var_scaling_magnitudes: Annotated[tuple[NotNegative, ...], OneOrMany] = Field((), alias="var_scaling_magnitudes")
    """Their variances."""

    @classmethod
    def respell(cls, block: Block) -> None:
        gather_blocks(block)

    @model_validator(mode="after")
    def _lists_match(self) -> Self:
        names = len(self.var_scaling_variables)
        sizes = len(self.var_scaling_magnitudes)
        if names != sizes:
            raise ValueError(f"there are {names} var_scaling_variables for {sizes} var_scaling_magnitudes.")
        return self

    def assemble(self, builder: CovarianceBuilder) -> Covariance:
        background = builder.background
        geometry = builder.geometry

        def make() -> Covariance:
            control = self.control_variables(builder.variables)
            layout = Layout.of(builder.meshes.background.fields, control, geometry.level_count)
            refuse_interfaces(layout, "SABER's static blocks")
            variances = dict(zip(self.var_scaling_variables, self.var_scaling_magnitudes, strict=True))
            for name in variances:
                if name not in control and geometry.comm.is_root:
                    log.warning(
                        f"var_scaling_variables has {name}, which is not a control variable. {suggest(name, control)}"
                    )
            deviations = {name: np.full((1, 1), variances[name] ** 0.5) for name in control if name in variances}
            return saber_covariance(
                background, builder.variables, layout, [], [Deviations(geometry, layout, deviations)]
            )

        with builder.monitor.phase("set up B"), self.blame():
            return builder.once(("static", id(self)), make)
