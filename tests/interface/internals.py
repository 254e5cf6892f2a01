"""All that the pinned interface needs of jedipy's internal modules. When those move, only this file changes.

A "section" is the class of the settings for one block of YAML.
"""

from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import ValidationError

import jedipy.assembly  # noqa: F401  (lists the built-in kinds)
from jedipy.config.kinds import alternatives
from jedipy.config.names import model_name
from jedipy.config.parsing.document import Block, Items, Place
from jedipy.config.parsing.section import Section
from jedipy.config.runs.calibration import CalibrationRun
from jedipy.config.runs.cycle import CycleRun
from jedipy.config.runs.dirac import DiracRun
from jedipy.config.runs.ensemble import EnsembleRun
from jedipy.config.runs.forecast import ForecastRun
from jedipy.config.runs.training import TrainRun
from jedipy.config.runs.variational import HofxRun, VariationalRun
from jedipy.observations.names import current_name

#: The section at the top of each kind of run file.
RUNS = {
    "variational": VariationalRun,
    "hofx": HofxRun,
    "train": TrainRun,
    "calibration": CalibrationRun,
    "dirac": DiracRun,
    "forecast": ForecastRun,
    "ensemble": EnsembleRun,
    "cycle": CycleRun,
}
#: From any spelling of a variable's name to jedipy's own.
VOCABULARIES = {"model variables": model_name, "observed variables": current_name}

_PLACE = Place("run.yaml", 1)


def own_keys(section):
    """Pydantic's field for each key that the section keeps. It may accept other spellings, and idle keys."""
    section.model_rebuild()
    return {field.alias or name: field for name, field in section.model_fields.items()}


def required_keys(section):
    return [key for key, field in own_keys(section).items() if field.is_required()]


def leaf_types(annotation):
    """The types of the single values of a key, through its lists, mappings and alternatives."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return leaf_types(arguments[0])
    if origin in (Union, UnionType, tuple, list, frozenset, dict):
        return [leaf for argument in arguments for leaf in leaf_types(argument)]
    return [annotation]


def sections_under(section, key):
    field = own_keys(section).get(key)
    leaves = leaf_types(field.annotation) if field else []
    sections = [leaf for leaf in leaves if isinstance(leaf, type) and issubclass(leaf, Section)]
    return [kind for section in sections for kind in alternatives(section)]


def kinds(section):
    """The names that choose this section among its alternatives: of its filter, operator, function and so on."""
    if title := section.model_config.get("title"):
        return [title]
    tags = [field.annotation for field in own_keys(section).values() if field.is_required()]
    return [name for tag in tags if get_origin(tag) is Literal for name in get_args(tag)]


def faults(section, key, value):
    """Pydantic's types of the faults under `key`, in a block that holds nothing else."""
    try:
        section.model_validate(_as_parsed({key: value}))
    except ValidationError as error:
        return {fault["type"] for fault in error.errors() if fault["loc"][:1] == (key,)}
    return set()


def _as_parsed(value):
    if isinstance(value, dict):
        block = Block({key: _as_parsed(entry) for key, entry in value.items()})
        block.place = _PLACE
        block.places = dict.fromkeys(value, _PLACE)
        return block
    if isinstance(value, list):
        items = Items(map(_as_parsed, value))
        items.places = [_PLACE] * len(value)
        return items
    return value
