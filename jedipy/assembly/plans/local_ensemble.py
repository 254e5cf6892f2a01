"""The plan of an ensemble's analysis from JEDI's YAML."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from jedipy.assembly.files import NamedFile, allow_in_place
from jedipy.assembly.observers import feedback_file, observer_outputs
from jedipy.assembly.plans.plan import MembersInput, MeshInput, ObservationsInput, Plan, StateInput
from jedipy.config.model import OutputSettings
from jedipy.config.observations.localizations import LocalizedObserverSettings
from jedipy.config.runs.local_ensemble import LocalEnsembleRun
from jedipy.errors import InputError
from jedipy.fields.dates import iso


@dataclass(frozen=True)
class LocalEnsembleOutputs:
    """The files that the driver asks for. Each list has one for each member, or none."""

    members: list[NamedFile] = field(default_factory=list)
    increments: list[NamedFile] = field(default_factory=list)
    mean: NamedFile | None = None
    mean_increment: NamedFile | None = None
    variance: NamedFile | None = None
    prior_mean: NamedFile | None = None
    prior_variance: NamedFile | None = None

    @classmethod
    def of(cls, settings: LocalEnsembleRun) -> LocalEnsembleOutputs:
        date = settings.date()
        backgrounds = [member.path(None) for member in settings.members()]
        asked: dict[str, OutputSettings] = {}
        for switch, (key, output) in settings.outputs_asked_for().items():
            if output is None:
                with settings.driver.blame(switch):
                    raise InputError(f"'{switch}' is true, but there is no '{key}' to name the file.")
            asked[switch] = output

        def numbered(output: OutputSettings, number: int) -> NamedFile:
            return NamedFile(output.model_copy(update={"member": number}).path(date), output)

        def one(switch: str) -> NamedFile | None:
            return numbered(asked[switch], 0) if switch in asked else None

        def each(switch: str) -> list[NamedFile]:
            if switch not in asked:
                return []
            files = [numbered(asked[switch], number + 1) for number in range(len(backgrounds))]
            if files[0].path == files[1].path:
                with asked[switch].blame("filename"):
                    raise InputError("each member needs a file of its own. Put %{member}% into the name.")
            return files

        members = zip(each("save posterior ensemble"), backgrounds, strict=False)
        return cls(
            members=[replace(file, copy_of=background) for file, background in members],
            increments=each("save posterior ensemble increments"),
            mean=one("save posterior mean"),
            mean_increment=one("save posterior mean increment"),
            variance=one("save posterior variance"),
            prior_mean=one("save prior mean"),
            prior_variance=one("save prior variance"),
        )

    def files(self) -> list[NamedFile]:
        summaries = (self.mean, self.mean_increment, self.variance, self.prior_mean, self.prior_variance)
        return [*self.members, *self.increments, *filter(None, summaries)]

    def allow_updates_in_place(self) -> list[NamedFile]:
        """Let a member's analysis replace its own background if the YAML gives both one name, and return those."""
        return allow_in_place(self.members)


def plan_local_ensemble(plan: Plan, settings: LocalEnsembleRun) -> None:
    driver = settings.driver
    window = settings.time_window.window()
    date = settings.date()
    variables = settings.analysis_variables()
    members = settings.members()
    plan.precision = settings.precision
    plan.analysis_variables = variables
    plan.meshes.append(MeshInput(settings.geometry, date))
    copies = 0 if driver.run_as_observer_only else 1
    plan.ensembles.append(MembersInput(members, variables, is_whole=True, copies_in_memory=copies))
    with plan.noting(settings, "background"):
        if others := [member.date for member in members if member.date and member.date != date]:
            raise InputError(f"the members must be at one time, but have the dates {iso(date)} and {iso(others[0])}.")
        if not window.begin <= date <= window.end:
            raise InputError(f"the members are valid at {iso(date)}, outside the window, {window}.")
    if driver.use_control_member and settings.control_member:
        plan.states.append(StateInput(settings.control_member.dated(date), date, variables))

    plan.observations = ObservationsInput(settings.observations, window, date)
    if settings.observations.obs_perturbations:
        with plan.noting(settings.observations, "obs perturbations"):
            raise InputError("the LETKF and the GETKF are deterministic, and perturb no observations.")
    for observer in settings.observations.observers:
        with plan.noting(observer, "obs localizations"):
            _check_vertical_localization(observer, settings)
        if not driver.read_hx_from_disk:
            plan.outputs += observer_outputs(observer, date)
        elif driver.writes_feedback and (feedback := feedback_file(observer, date)):
            plan.outputs.append(feedback)
    plan.warnings += _warnings(settings)

    outputs = LocalEnsembleOutputs.of(settings)
    if plan.opens_files:
        outputs.allow_updates_in_place()
    plan.outputs += outputs.files()


def _check_vertical_localization(observer: LocalizedObserverSettings, settings: LocalEnsembleRun) -> None:
    if not observer.localization().vertical:
        return
    if settings.local_ensemble_da.is_getkf:
        raise InputError("the GETKF localizes between the model's levels, and takes no vertical localization here.")
    if settings.geometry.iterator_dimension != 3:
        raise InputError("a vertical localization needs 'iterator dimension: 3' under 'geometry'.")


def _warnings(settings: LocalEnsembleRun) -> Iterator[str]:
    driver = settings.driver
    observers = settings.observations.observers
    if driver.run_as_observer_only:
        if lacking := [observer.obs_space.name for observer in observers if not observer.obs_space.obsdataout]:
            yield f"the observer's results are lost for {', '.join(lacking)}: there is no 'obsdataout'."
        return
    inflation = settings.local_ensemble_da.inflation
    for key in ("rtpp", "rtps"):
        if inflation.relaxation(key) != getattr(inflation, key):
            yield f"'{key}: {getattr(inflation, key):g}' is outside 0 to 1. As in JEDI, it is not applied."
    for observer in observers:
        name = observer.obs_space.name
        if observer.obs_error and not observer.obs_error.is_diagonal:
            yield f"'{name}': as in JEDI, the ensemble filter uses the errors without their correlations."
        if not observer.obs_localizations:
            yield f"'{name}' has no 'obs localizations', so its values count fully at every cell."
    writes_states = driver.save_posterior_ensemble or driver.save_posterior_mean
    if writes_states and (lacking := settings.left_out_of_the_balance()):
        yield (
            f"without {', '.join(lacking)} in the lists of variables, the analysis leaves pressure and density as "
            "they are, as in JEDI."
        )
