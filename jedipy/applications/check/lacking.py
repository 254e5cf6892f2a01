"""JEDI's YAML files for which jedipy has no command: what each is, and what is nearest."""

from __future__ import annotations

from jedipy.config.parsing.document import Block

_UNIT_TEST = "a unit test of JEDI's own classes, and describes no run. The nearest is 'jedipy check' on a run's YAML"
_UNIT_TEST_KEYS = (
    *("covariance test", "increment test", "state test", "model test", "linear variable change tests"),
    *("tolerance interpolation", "observation localizations reference"),
)
_FORECAST = (
    "for JEDI's forecast, which steps MPAS inside JEDI. Run MPAS's own atmosphere_model from the same files. "
    "The nearest is 'jedipy forecast', which has a YAML of its own"
)
#: By a top-level key that only such a file has.
_BY_KEY = {
    "increment geometry": (
        "for SACA, JEDI's AddIncrement, which inserts observed clouds into a state. jedipy has no cloud analysis. "
        "The nearest is 'jedipy variational' with all-sky radiances, and hydrometeors among the analysis variables"
    ),
    "bands": (
        "for JEDI's process_perts, which splits an ensemble into bands of scales. The nearest is the localization's "
        "'wavebands', which splits it inside the analysis"
    ),
    **dict.fromkeys(
        (f"{what} to structured grid" for what in ("states", "state ensemble", "increments", "increment ensemble")),
        "for JEDI's converttostructuredgrid. jedipy writes only on MPAS meshes. The nearest is 'jedipy plot' for a "
        "map, or 'jedipy remap' for a coarser mesh",
    ),
    "variable maps": "a table of names, and describes no run. An operator names it as its 'observation alias file'",
    **dict.fromkeys(_UNIT_TEST_KEYS, _UNIT_TEST),
}


def why_no_command(document: Block) -> str | None:
    """A whole message, or None if the document is not known to be one of these."""
    keys = set(document) - {"test"}
    what = next((text for key, text in _BY_KEY.items() if key in keys), None)
    if keys == {"geometry"} or _tests_localization(document, keys):
        what = _UNIT_TEST
    elif not what and "initial condition" in keys and not keys & {"observations", "background error"}:
        what = _FORECAST
    return what and f"{document.place.file} is {what}."


def _tests_localization(document: Block, keys: set[str]) -> bool:
    """Such a file has observers with a localization, but no state."""
    if keys != {"geometry", "time window", "observations"}:
        return False
    observers = document["observations"]
    observers = observers.get("observers") if isinstance(observers, Block) else observers
    return isinstance(observers, list) and any(
        isinstance(observer, Block) and observer.keys() & {"obs localizations", "obs localization"}
        for observer in observers
    )
