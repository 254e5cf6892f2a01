"""The operators for bending angles and for zenith delays."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from pydantic import Field

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.observations.operators.refractivity import OccultationOptions, RefractivityOptions
from jedipy.observations.operators.gnss.air import MetOfficeColumn
from jedipy.observations.operators.gnss.bending import GnssroBendMetOffice, GnssroBndAbel
from jedipy.observations.operators.gnss.nbam import GnssroBndNBAM
from jedipy.observations.operators.gnss.zenith_delay import GroundgnssMetOffice

# JEDI's limits on `ngrd`, without and with `modeltop`.
_MOST_NODES, _MOST_NODES_OF_A_LOW_MODEL = 80, 60


class GnssSettings(OperatorSettings):
    full_derivative: bool = False
    """True gives the [exact linear operator](gnss.md#linear-operators), with the increment of pressure."""


class NbamOptions(RefractivityOptions):
    vertlayer: Literal["full", "mass"] = "full"
    """Refractivity is on the interfaces, or on the levels."""
    modeltop: int = Field(default=0, ge=0, le=80)
    """In km. Any number above 0 limits `ngrd` to 60."""
    ngrd: int = Field(default=_MOST_NODES, ge=2)
    """The points of the integral along the ray, 10 km apart. At most 80 are used."""
    nlevadd: int = 13
    """JEDI's; no effect. Levels are added above the model as far as the integral needs them."""
    super_ref_qc: Literal["NBAM", "ECMWF"] = Field(default="NBAM", alias="super_ref_qc")
    """The [test for super-refraction](gnss.md#super-refraction)."""
    sr_steps: int = Field(default=2, ge=1, le=3, alias="sr_steps")
    """With 2 or 3, NBAM's test also rejects the part of a profile below a large angle."""
    gsi_version: Literal["EMC"] = Field(default="EMC", alias="GSI_version")
    output_diags: Literal["false"] = Field(default="false", alias="output_diags")


class NbamSettings(GnssSettings):
    name: Literal["GnssroBndNBAM"]
    obs_options: NbamOptions = NbamOptions()

    def build(self, date: datetime) -> GnssroBndNBAM:
        options = self.obs_options
        return GnssroBndNBAM(
            options.use_compress,
            on_interfaces=options.vertlayer == "full",
            nodes=min(options.ngrd, _MOST_NODES_OF_A_LOW_MODEL if options.modeltop else _MOST_NODES),
            super_refraction=options.super_ref_qc,
            steps=options.sr_steps,
            full_derivative=self.full_derivative,
        )

    def warnings(self) -> Iterable[str]:
        yield from self.obs_options.warnings()
        if (nodes := self.obs_options.ngrd) < _MOST_NODES_OF_A_LOW_MODEL:
            yield f"with 'ngrd: {nodes}' the integral ends early, as in JEDI, and the bending angles are too small."

    def _remark(self, observer: str) -> str | None:
        if self.obs_options.modeltop:
            return None
        return (
            f"'{observer}': the model is extended upwards as far as the bending angles need. "
            "Without 'modeltop', JEDI has no value for most of them on a model with a low top."
        )


class RoppOptions(OccultationOptions):
    use_compress: bool = Field(default=False, alias="use_compress")
    """1 for the coefficients of compressible air, 0 for the older ones."""


class RoppSettings(GnssSettings):
    name: Literal["GnssroBndROPP1D"]
    obs_options: RoppOptions = RoppOptions()

    def build(self, date: datetime) -> GnssroBndAbel:
        return GnssroBndAbel(self.obs_options.use_compress, full_derivative=self.full_derivative)

    def warnings(self) -> Iterable[str]:
        return self.obs_options.warnings()

    def _remark(self, observer: str) -> str | None:
        return f"'{observer}': GnssroBndROPP1D is served by jedipy's own Abel integral, not by the ROPP library."


class MetOfficeSettings(GnssSettings):
    vert_interp_ops: bool = Field(default=True, alias="vert_interp_ops")
    """Between the interfaces ln p is linear in height. With false, the Exner function is."""
    pseudo_ops: bool = Field(default=True, alias="pseudo_ops")
    """Add a level halfway between each two."""
    min_temp_grad: float = Field(default=1e-6, ge=0, alias="min_temp_grad")
    """In K. For `pseudo_ops`, two levels that differ by no more are isothermal."""

    def _remark(self, observer: str) -> str | None:
        if self.full_derivative:
            return None
        return (
            f"'{observer}': as in JEDI-MPAS, the linear operator of {self.name} sees humidity alone. "
            "With 'full derivative: true' it sees temperature and surface pressure too."
        )


class MetOfficeBendingSettings(MetOfficeSettings):
    name: Literal["GnssroBendMetOffice"]
    no_super_refraction_check: bool = Field(default=False, alias="no super-refraction check")
    """Give a value to a ray below a super-refractive layer too."""

    def build(self, date: datetime) -> GnssroBendMetOffice:
        rejects = not self.no_super_refraction_check
        # JEDI's bending operator hands these two keys to its refractivity in the wrong order.
        column = MetOfficeColumn(self.pseudo_ops, self.vert_interp_ops, self.min_temp_grad)
        return GnssroBendMetOffice(column, rejects, full_derivative=self.full_derivative)

    def warnings(self) -> Iterable[str]:
        if self.vert_interp_ops != self.pseudo_ops:
            yield "as in JEDI, 'vert_interp_ops' and 'pseudo_ops' of GnssroBendMetOffice each do what the other says."


class ZenithDelaySettings(MetOfficeSettings):
    name: Literal["GroundgnssMetOffice"]
    pseudo_ops: bool = Field(default=False, alias="pseudo_ops")
    """Add a level halfway between each two. JEDI's delays are wrong with it, and jedipy's are not."""

    def build(self, date: datetime) -> GroundgnssMetOffice:
        column = MetOfficeColumn(self.vert_interp_ops, self.pseudo_ops, self.min_temp_grad)
        return GroundgnssMetOffice(column, full_derivative=self.full_derivative)

    def warnings(self) -> Iterable[str]:
        if self.pseudo_ops:
            yield "with 'pseudo_ops', JEDI gives about 30 % of the zenith delay. jedipy gives all of it."
