"""The members' increments, by the method and with the inflation that the settings choose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np

from jedipy.applications.report import RunMonitor
from jedipy.assembly.builders import loop_length_files
from jedipy.assembly.cost import CostBuilder
from jedipy.assembly.covariances import build_covariance, covariance_files
from jedipy.assembly.files import NamedFile
from jedipy.assembly.meshes import mesh_file
from jedipy.assimilation.ensemble.eda import PerturbedCost, WithoutMember, observation_noise
from jedipy.assimilation.ensemble.ensrf import ensrf
from jedipy.assimilation.ensemble.inflation import add_centred
from jedipy.assimilation.ensemble.letkf import letkf
from jedipy.assimilation.ensemble.observed import ObservedEnsemble
from jedipy.assimilation.ensemble.taper import Taper
from jedipy.assimilation.variational.background_scale import large_increments
from jedipy.assimilation.variational.diagnosis import largest_departure
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.assimilation.variational.outer_loop import minimize
from jedipy.config.covariance.models import EnsembleSettings, ensembles_in
from jedipy.config.covariance.saber import SaberLocalizationSettings
from jedipy.config.runs.ensemble import EnsembleMethodSettings, FilterLocalizationSettings
from jedipy.config.runs.variational import VariationalRun
from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.covariance import EnsembleCovariance
from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.errors import InputError, suggest
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.state import State
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.names import current_name, split_channel

# Separate streams of random numbers.
_OBSERVATION_NOISE, _ADDITIVE_NOISE = 1, 2
# A filter's matrices have the square of this as their condition number.
_LARGEST_SIGNAL = 1e6


@dataclass(frozen=True, eq=False)
class Prior:
    """The background ensemble, after quality control."""

    files: Sequence[NamedFile]
    read: Callable[[int], State]  # a whole member, by its index
    ensemble: Ensemble
    mean: GeoVaLs
    observed: ObservedEnsemble


def method_files(method: EnsembleMethodSettings, analysis: VariationalRun, date: datetime) -> list[NamedFile]:
    """Those of the covariances that the method needs."""
    cost = analysis.cost_function
    if method.name == "EDA" and cost.cost_type != "3D-Var":
        with cost.blame("cost type"):
            raise InputError("the EDA has each member at one time, so its cost type must be 3D-Var.")
    files = []
    if method.name == "EDA":
        files += [mesh_file(loop.geometry, date) for loop in analysis.variational.iterations if loop.geometry]
        files += covariance_files(cost.background_error, date) + loop_length_files(analysis, date)
    return files + (covariance_files(additive.covariance, date) if (additive := method.inflation.additive) else [])


@np.errstate(over="ignore", invalid="ignore")  # an overflow is reported once, from its result
def member_increments(
    method: EnsembleMethodSettings, analysis: VariationalRun, prior: Prior, monitor: RunMonitor
) -> np.ndarray:
    """(cell, member, column). Collective."""
    ensemble, additive = prior.ensemble, method.inflation.additive
    moment = int(f"{analysis.cost_function.analysis_time():%Y%m%d%H%M%S}")
    if method.name == "EDA":
        increments = _eda(method, analysis, prior, (_OBSERVATION_NOISE, method.seed, moment), monitor)
    else:
        with monitor.phase(method.name):
            increments = _filter(method, prior, monitor)
    with monitor.phase("inflate"):
        for name, part in ensemble.layout.split(increments).items():
            method.inflation.inflation().apply(ensemble[name], part)
    if additive and additive.scale:
        static = build_covariance(additive.covariance, prior.mean.state, ensemble.layout.variables, monitor)
        assert isinstance(static, StaticCovariance)
        with monitor.phase("inflate"):
            seeds = ((_ADDITIVE_NOISE, method.seed, moment, member) for member in range(len(ensemble)))
            add_centred(increments, (additive.scale * static.draw(*seed) for seed in seeds))
    if monitor.comm.any(not np.isfinite(increments.sum(dtype=float))):
        cause = largest_departure(prior.observed.evaluations)
        raise InputError(f"the increments of the {method.name} overflowed. {cause}\nIs the inflation too strong?")
    return increments


def _filter(method: EnsembleMethodSettings, prior: Prior, monitor: RunMonitor) -> np.ndarray:
    ensemble, given = prior.ensemble, method.localization
    spread = ensemble.spread().values
    sizes = np.sqrt(ensemble.geometry.mean(np.square(spread, dtype=float)))
    if not sizes.any() and not method.inflation.additive:
        raise InputError(
            f"the {len(ensemble)} members are identical, so the {method.name} cannot change them.\n"
            "Additive inflation or the EDA can give them a spread."
        )
    if isinstance(given, FilterLocalizationSettings):
        with given.blame():
            taper = Taper(prior.mean.state, given.localization(), _stretch(given, prior.observed))
    else:
        taper = Taper(prior.mean.state, None)
    values = prior.observed.values(prior.mean, ensemble.layout, sizes, taper)
    if ensemble.geometry.comm.any(not np.abs(values.signals[:, :-1]).max(initial=0) <= _LARGEST_SIGNAL):
        raise InputError(
            "an observation's error is under a millionth of the ensemble's spread, which rounding would swamp. "
            + largest_departure(prior.observed.evaluations)
        )
    increments = (letkf if method.name == "LETKF" else ensrf)(ensemble, values, taper)
    if np.isfinite(monitor.comm.sum(float((mean := increments.mean(axis=1)).sum(dtype=float)))):
        large = large_increments(ensemble.geometry, ensemble.layout, mean, spread)
        monitor.warn_of_large(large, prior.observed.evaluations)
    return increments


def _stretch(settings: FilterLocalizationSettings, observed: ObservedEnsemble) -> dict[str, float]:
    known = sorted({split_channel(name)[0] for each in observed.observers for name in each.space.variables})
    factors = {current_name(name): factor for name, factor in settings.vertical_length_factors.items()}
    with settings.blame("vertical length factors"):
        for name in sorted(factors.keys() - known):
            raise InputError(f"no observer simulates '{name}'. {suggest(name, known)}")
    return factors


def _eda(
    method: EnsembleMethodSettings, analysis: VariationalRun, prior: Prior, seed: tuple[int, ...], monitor: RunMonitor
) -> np.ndarray:
    settings, minimizer = analysis.cost_function, analysis.variational.minimizer
    ensemble, observed, layout = prior.ensemble, prior.observed, prior.ensemble.layout
    builder = CostBuilder(analysis, prior.mean.state, monitor)
    builder.cost([prior.mean.state], observed.observers)  # reads B, outside the members' phase
    excluding = list(ensembles_in(settings.background_error)) if method.self_exclusion else []
    for given in (each.localization for each in excluding):
        if isinstance(given, SaberLocalizationSettings) and not given.groups(layout.variables):
            with method.blame("self exclusion"):
                raise InputError("it needs another localization than the identity. Or set 'self exclusion: false'.")
        if isinstance(given, SaberLocalizationSettings) and given.saber_central_block.bump.stored_operator:
            with method.blame("self exclusion"):
                raise InputError(
                    "it does not work with 'stored operator'. Leave that out, or set 'self exclusion: false'."
                )
    listed = {
        id(each): [NamedFile(member.path(None)) for member in each.members_at([settings.analysis_time()])[0]]
        for each in excluding
    }
    # The root's view of the files, so that all ranks exclude the same member.
    own, *others = monitor.comm.broadcast(
        [[file.identity for file in files] for files in (prior.files, *listed.values())]
    )
    identities = dict(zip(listed, others, strict=True))
    noise = observation_noise(observed.evaluations, len(ensemble), *seed)
    loops = [iteration.outer_loop() for iteration in analysis.variational.iterations]
    increments = np.zeros(ensemble.shape, ensemble.geometry.dtype)
    with monitor.phase("EDA"), monitor.progress("members", len(ensemble)) as advance:
        for member, identity in enumerate(own):
            state, own_noise = prior.read(member), [table[..., member] for table in noise]
            with method.blame("self exclusion"):
                plain = builder.cost([state], observed.observers, partial(_without, identities, identity))
            cost = PerturbedCost(**vars(plain), screened=observed.evaluations, noise=own_noise)
            found = minimize(
                cost, loops, minimizer.algorithm, minimizer.space, Monitor(monitor.comm, quiet=True, draws=member == 0)
            )
            for name in layout.variables:
                layout.view(increments[:, member], name)[...] = found.state[name] - state[name]
            first, last = found.history[0][0], found.history[-1][-1]
            steps = " + ".join(str(history[-1].number) for history in found.history)
            monitor.say(f"Member {member + 1}: J falls from {first.cost:.6g} to {last.cost:.6g} in {steps} iterations.")
            advance(member + 1, "")
    return increments


def _without(
    files: dict[int, list[object]], member: object, settings: EnsembleSettings, whole: EnsembleCovariance
) -> Covariance:
    """The ensemble's covariance, less the member if it is among the `files` of these settings."""
    if member not in (listed := files.get(id(settings), [])):
        return whole
    times = len(settings.time_lags or [0])
    if len(listed) < 3 * times:
        raise InputError("one member alone has no covariance. Use 3 or more, or 'self exclusion: false'.")
    return WithoutMember(whole, listed.index(member), times)
