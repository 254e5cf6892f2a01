"""Settings that name the mesh, states and the time window."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from jedipy.config.names import ModelVariable
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.spellings import move
from jedipy.config.parsing.values import Date, Duration, FileTemplate, expand_date
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.observations.window import TimeWindow

_MEMBER = "%{member}%"
VerticalUnit = Literal["modellevel", "height", "avgheight", "scaleheight", "logp"]


class GeometrySettings(Section):
    idle_keys = ("deallocate non-da fields", "kept fields file", "template fields file", "interpolation type", "alias")

    mesh_file: FileTemplate | None = None
    """An MPAS invariant, init or restart file. Give either this, or the next two."""
    nml_file: FileTemplate | None = Field(default=None, alias="nml_file")
    """MPAS's namelist, as in JEDI."""
    streams_file: FileTemplate | None = Field(default=None, alias="streams_file")
    """MPAS's streams. The namelist says which of them [names the mesh](coming-from-jedi.md#finding-the-mesh)."""
    partition_file: FileTemplate | None = None
    """An MPAS `graph.info.part.N` for this number of ranks. By default, cells are shared along a curve."""
    closed_rings: int | None = Field(default=None, ge=0)
    """On a [regional mesh](meshes.md), how many of the outer boundary rings take no observations. By default, all."""
    geopotential_levels: bool = False
    """True takes `zgrid` for [geopotential height](observations.md#heights). JEDI takes it for geometric."""
    bump_vunit: VerticalUnit | None = None
    """The unit of [SABER's vertical lengths](saber.md#vertical-units). By default, `modellevel`."""
    iterator_dimension: int = Field(default=2, ge=2, le=3)
    """For JEDI's [ensemble filters](ensemble-from-jedi.md): 3 lets the LETKF localize in the vertical."""

    @model_validator(mode="after")
    def _names_one_mesh(self) -> Self:
        if [self.nml_file, self.streams_file].count(None) != (2 if self.mesh_file else 0):
            raise ValueError("give either 'mesh file', or both 'nml_file' and 'streams_file'.")
        return self

    def needs_pressure(self) -> bool:
        """Whether SABER's vertical coordinate comes from the background."""
        return self.bump_vunit in ("logp", "scaleheight")


def _file_name(template: str, member: int | None, date: datetime | None) -> str:
    return expand_date(template if member is None else template.replace(_MEMBER, f"{member:03d}"), date)


class OutputSettings(Section):
    idle_keys: ClassVar[tuple[str, ...]] = ("date",)

    filename: FileTemplate
    """`$Y $M $D $h $m $s` stand for the valid time."""
    member: int | None = Field(default=None, ge=0)
    """Replaces `%{member}%` in the name, in three digits."""
    stream_name: str | None = None
    """JEDI's. Its one effect is that a variational analysis may then have its background's name, and replace it."""

    def path(self, date: datetime | None) -> str:
        return _file_name(self.filename, self.member, date)


class StateSettings(Section):
    filename: FileTemplate
    """An MPAS file. `$Y $M $D $h $m $s` stand for the valid time."""
    date: Date | None = None
    """The time that the file must hold. By default, the analysis time."""
    member: int | None = Field(default=None, ge=0)
    """Replaces `%{member}%` in the name, in three digits."""
    state_variables: tuple[ModelVariable, ...] | None = None
    """JEDI's. jedipy reads what it needs, and warns of those that a background lacks."""
    stream_name: str | None = None
    """JEDI's. With `control`, the next key is false by default."""
    transform_model_to_analysis: bool | None = None
    """If false, `temperature` and `spechum` are read where the file has them, and not derived. Or `no_transf: 1`."""

    @classmethod
    def respell(cls, block: Block) -> None:
        if "no_transf" in block:
            move(block, "no_transf", block, key := "transform model to analysis")
            block[key] = {"0": "true", "1": "false", "false": "true", "true": "false"}.get(str(block[key]), block[key])

    @property
    def as_stored(self) -> bool:
        transform = self.transform_model_to_analysis
        return self.stream_name == "control" if transform is None else not transform

    def path(self, date: datetime | None) -> str:
        return _file_name(self.filename, self.member, self.date or date)

    def over(self, dates: Sequence[datetime]) -> list["StateSettings"]:
        """At each of the dates, which a template in the name, or the records of one file, must provide."""
        return [self.model_copy(update={"date": date}) for date in dates]

    def dated(self, date: datetime | None) -> Self:
        """At this date, unless it has one of its own."""
        return self.model_copy(update={"date": self.date or date})

    def numbered(self, pattern: str, number: str) -> Self:
        return self.model_copy(update={"filename": self.filename.replace(pattern, number)})


class StatesSettings(Section):
    states: tuple[StateSettings, ...] = Field(min_length=1)
    """One for each time slot, in order."""

    def over(self, dates: Sequence[datetime]) -> list[StateSettings]:
        """Those of these dates. States without a date of their own are taken in order."""
        by_date = {state.date: state for state in self.states}
        if None in by_date and len(dates) == 1 and len(self.states) % 2:
            return self.states[len(self.states) // 2].over(dates)
        with self.blame("states"):
            if None in by_date and len(self.states) != len(dates):
                raise InputError(f"there are {len(self.states)} states for {len(dates)} time slots.")
            if None in by_date:
                by_date = {state.date or date: state for state, date in zip(self.states, dates, strict=True)}
            for date in dates:
                if date not in by_date:
                    raise InputError(f"none of these states has the date {iso(date)}.")
        return [by_date[date].over([date])[0] for date in dates]

    def numbered(self, pattern: str, number: str) -> Self:
        return self.model_copy(update={"states": tuple(state.numbered(pattern, number) for state in self.states)})


def _count(given: Any) -> str:
    return (
        "<several>" if isinstance(given, StatesSettings) or (isinstance(given, dict) and "states" in given) else "<one>"
    )


if TYPE_CHECKING:
    StateOrStates = StateSettings | StatesSettings
else:
    StateOrStates = Annotated[
        Annotated[StateSettings, Tag("<one>")] | Annotated[StatesSettings, Tag("<several>")], Discriminator(_count)
    ]


class WindowSettings(Section):
    begin: Date
    """The start of the window."""
    length: Duration | None = None
    """Give either this or `end`."""
    end: Date | None = None
    """Give either this or `length`."""
    bound_to_include: Literal["begin", "end"] = "end"
    """Which end of the window belongs to it."""

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.length is None) == (self.end is None):
            raise ValueError("give either 'length' or 'end'.")
        try:
            self.window()
        except (InputError, OverflowError) as error:
            raise ValueError(str(error)) from error
        return self

    def window(self) -> TimeWindow:
        end = self.begin + self.length if self.length is not None else self.end
        assert end is not None
        return TimeWindow(self.begin, end, self.bound_to_include)


class MemberTemplate(Section):
    template: StateSettings
    """A member, with `pattern` in its file name."""
    pattern: str = Field(min_length=1)
    """The text that the member's number replaces."""
    nmembers: int = Field(ge=1, le=100_000)
    """How many members there are."""
    start: int = Field(default=1, ge=0)
    """The first number."""
    zero_padding: int = Field(default=0, ge=0, le=20)
    """Numbers get leading zeros up to this width."""
    skipped: tuple[int, ...] = Field(default=(), alias="except")
    """Numbers to pass over. They do not count towards `nmembers`."""

    @model_validator(mode="after")
    def _pattern_is_used(self) -> Self:
        for state in getattr(self.template, "states", [self.template]):
            if self.pattern not in state.filename:
                raise ValueError(f"the pattern '{self.pattern}' is not in the file name '{state.filename}'.")
        return self

    def members(self) -> list[StateSettings]:
        candidates = range(self.start, self.start + self.nmembers + len(self.skipped))
        numbers = [f"{number:0{self.zero_padding}d}" for number in sorted(set(candidates) - set(self.skipped))]
        return [self.template.numbered(self.pattern, number) for number in numbers[: self.nmembers]]


class MemberList(Section):
    """A section that names the members of an ensemble."""

    members: tuple[StateSettings, ...] | None = None
    """The members one by one. Give either this or `members from template`."""
    members_from_template: MemberTemplate | None = None
    """The members by number."""

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if (self.members is None) == (self.members_from_template is None):
            raise ValueError("give either 'members' or 'members from template'.")
        template = self.members_from_template
        if (count := template.nmembers if template else len(self.members or ())) < 2:
            raise ValueError(f"an ensemble needs at least 2 members, but has {count}.")
        return self

    def all_members(self) -> list[StateSettings]:
        return self.members_from_template.members() if self.members_from_template else list(self.members or ())


class TimedMemberTemplate(MemberTemplate):
    template: StateOrStates  # type: ignore[assignment]
    """A member, with `pattern` in its file names."""


class TimedMemberList(MemberList):
    """Members that may have a state for each time slot."""

    idle_keys: ClassVar[tuple[str, ...]] = ("date", "variables")

    members: tuple[StateOrStates, ...] | None = None  # type: ignore[assignment]
    """The members one by one. Give either this or `members from template`."""
    members_from_template: TimedMemberTemplate | None = None
    """The members by number."""
