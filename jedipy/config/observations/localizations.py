"""Settings under `obs localizations`, and the observers of an ensemble filter, which have that key."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from jedipy.assimilation.ensemble.local.localization import (
    Falloff,
    HorizontalLocalization,
    ObsLocalization,
    Shape,
    VerticalLocalization,
)
from jedipy.config.observations.observers import ObservationsSettings, ObserverSettings
from jedipy.config.parsing.faults import faults_at
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.values import Length, NotNegative, Positive
from jedipy.observations.names import current_key

_SHAPES: dict[str, Shape] = {
    **dict.fromkeys(("Horizontal Gaspari-Cohn", "Gaspari Cohn"), "Gaspari-Cohn"),
    **dict.fromkeys(("Horizontal SOAR", "SOAR"), "SOAR"),
    **dict.fromkeys(("Horizontal Box car", "Box Car"), "box"),
}


class HorizontalObsLocalizationSettings(Section):
    localization_method: Literal["Horizontal Gaspari-Cohn", "Horizontal SOAR", "Horizontal Box car"]
    lengthscale: Annotated[Length, Field(gt=0)]
    """The distance from which the weight is zero."""
    soar_horizontal_decay: NotNegative | None = None
    """For SOAR, c in (1 + c r) exp(-c r), per metre."""
    max_nobs: int | None = Field(default=None, ge=1)
    """Only so many of the nearest locations count, rejected ones among them."""
    search_method: Literal["kd_tree", "brute_force"] = "kd_tree"
    """The first measures along the chord, and the second along the great circle."""
    distance_type: Literal["geodesic"] = "geodesic"

    @model_validator(mode="after")
    def _soar_has_a_decay(self) -> Self:
        if self.localization_method == "Horizontal SOAR" and self.soar_horizontal_decay is None:
            raise ValueError("Horizontal SOAR needs 'soar horizontal decay'.")
        return self

    def localization(self) -> HorizontalLocalization:
        falloff = Falloff(_SHAPES[self.localization_method], self.lengthscale, self.soar_horizontal_decay or 0.0)
        return HorizontalLocalization(falloff, self.search_method == "kd_tree", self.max_nobs)


class VerticalObsLocalizationSettings(Section):
    localization_method: Literal["Vertical localization"]
    vertical_lengthscale: Positive
    """The difference of height, in metres, from which the weight is zero."""
    localization_function: Literal["Gaspari Cohn", "SOAR", "Box Car"]
    soar_decay: NotNegative | None = None
    """For SOAR, c in (1 + c r) exp(-c r)."""
    ioda_vertical_coordinate: str | None = None
    """The variable that holds the observations' heights above sea level."""
    ioda_vertical_coordinate_group: str = "MetaData"
    apply_log_transformation: bool = False
    """Take the difference of the heights' logarithms."""
    assign_constant_vertical_coordinate_to_obs: bool = False
    """Give all observations the height under the next key."""
    constant_vertical_coordinate_value: float | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.localization_function == "SOAR" and self.soar_decay is None:
            raise ValueError("SOAR needs 'soar decay'.")
        if self.assign_constant_vertical_coordinate_to_obs:
            if self.constant_vertical_coordinate_value is None:
                raise ValueError("give the height to assign, as 'constant vertical coordinate value'.")
        elif not self.ioda_vertical_coordinate:
            raise ValueError("give 'ioda vertical coordinate', the variable with the observations' heights.")
        elif "pressure" in self.ioda_vertical_coordinate.lower():
            cause = "this is compared with the model's height in metres, so it cannot be a pressure."
            raise faults_at({("ioda vertical coordinate",): cause})
        return self

    def localization(self) -> VerticalLocalization:
        falloff = Falloff(_SHAPES[self.localization_function], self.vertical_lengthscale, self.soar_decay or 0.0)
        if self.assign_constant_vertical_coordinate_to_obs:
            assert self.constant_vertical_coordinate_value is not None
            return VerticalLocalization(falloff, self.constant_vertical_coordinate_value, self.apply_log_transformation)
        key = current_key(f"{self.ioda_vertical_coordinate_group}/{self.ioda_vertical_coordinate}")
        return VerticalLocalization(falloff, key, self.apply_log_transformation)


def _direction(given: Any) -> str:
    method = given.get("localization method") if isinstance(given, dict) else getattr(given, "localization_method", "")
    return "<vertical>" if str(method).lower().startswith("vertical") else "<horizontal>"


if TYPE_CHECKING:
    AnyObsLocalization = HorizontalObsLocalizationSettings | VerticalObsLocalizationSettings
else:
    AnyObsLocalization = Annotated[
        Annotated[HorizontalObsLocalizationSettings, Tag("<horizontal>")]
        | Annotated[VerticalObsLocalizationSettings, Tag("<vertical>")],
        Discriminator(_direction),
    ]


class LocalizedObserverSettings(ObserverSettings):
    idle_keys = tuple(key for key in ObserverSettings.idle_keys if not key.startswith("obs localization"))  # type: ignore[assignment]

    obs_localizations: tuple[AnyObsLocalization, ...] = ()
    """A horizontal one, a vertical one, or both in that order. Without any, the values count fully everywhere."""

    @model_validator(mode="after")
    def _horizontal_comes_first(self) -> Self:
        directions = [_direction(each) for each in self.obs_localizations]
        if directions != sorted(set(directions)):
            cause = "give at most one horizontal localization and, after it, at most one vertical."
            raise faults_at({("obs localizations",): cause})
        return self

    def localization(self) -> ObsLocalization:
        horizontal = vertical = None
        for given in self.obs_localizations:
            if isinstance(given, HorizontalObsLocalizationSettings):
                horizontal = given.localization()
            else:
                vertical = given.localization()
        return ObsLocalization(horizontal, vertical)


class LocalizedObservationsSettings(ObservationsSettings):
    observers: tuple[LocalizedObserverSettings, ...]
    """As in JEDI-MPAS 1.0, the list may stand directly under `observations`."""
