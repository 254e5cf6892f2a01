"""Whether a mesh or an ensemble can be what it claims to be. Each check reads only a sample."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from jedipy.fields import variables as v
from jedipy.fields.ensemble import Ensemble, storage_of
from jedipy.fields.findings import Finding, report, some_rows
from jedipy.fields.state_plausibility import state_findings as state_findings
from jedipy.geometry.source import MeshSource
from jedipy.parallel.communicator import Communicator

_MESH_ROWS = 200
_ENSEMBLE_VALUES = 100_000
_LOWEST_TOP = 100.0  # m
# A member is wild if it is this many times farther from the members' median than the typical one.
_WILD = 5.0


def mesh_findings(source: MeshSource) -> list[Finding]:
    """Angles in degrees, and heights in km. It does not communicate."""
    findings = []
    beyond = []
    for kind in ("Cell", "Edge", "Vertex"):
        # A longitude may have gone once more round the globe.
        for name, limit in ((f"lat{kind}", np.pi / 2 + 1e-5), (f"lon{kind}", 4 * np.pi)):
            if (largest := _largest(source, name)) > limit:
                beyond.append(f"{name} reaches {largest:.4g}")
    if beyond:
        text = f"{source.name}: {', '.join(beyond)}. That looks like degrees, but MPAS meshes give angles in radians."
        findings.append(Finding(text, True))
    if 0 < (top := _largest(source, "zgrid")) < _LOWEST_TOP:
        text = f"{source.name}: zgrid puts the model's top at {top:.4g} m. That looks like km, but it must be in m."
        findings.append(Finding(text, True))
    return findings


def _largest(source: MeshSource, variable: str) -> float:
    """In size, among the first, middle and last rows; 0 without any."""
    count = (source.shape(variable) or (0,))[0]
    starts = sorted({0, count // 2, max(count - _MESH_ROWS, 0)}) if count else []
    blocks = (source.rows(variable, slice(start, min(start + _MESH_ROWS, count))) for start in starts)
    return max((float(np.abs(block).max(initial=0)) for block in blocks), default=0.0)


def ensemble_findings(ensemble: Ensemble, file_names: Sequence[str]) -> list[Finding]:
    """Members that are identical, and any that is wildly unlike the rest. Collective."""
    comm = ensemble.geometry.comm
    count = len(file_names)
    storage = storage_of(ensemble)
    samples = {}
    for name in ensemble.variables:
        most = max(_ENSEMBLE_VALUES // (count * ensemble.layout.depth(name)), 20)
        samples[name] = storage.some(name, some_rows(ensemble.geometry.cell_count, most), slice(None))
    groups = _equal_members(lambda member: (sample[:, member] for sample in samples.values()), range(count), comm)
    # They may yet differ in one small region.
    suspects = [member for group in groups for member in group]
    groups = _equal_members(lambda member: [ensemble.stacked(members=member)], suspects, comm)
    if groups and len(groups[0]) == count:
        cause = f"Are {file_names[0]} to {file_names[-1]} copies of one file?"
        return [Finding(f"the {count} members are identical, so the ensemble has no spread. {cause}", True)]
    findings = []
    for group in groups:
        # One file that is listed twice is plain from the settings, and is reported there.
        if len(names := list(dict.fromkeys(file_names[member] for member in group))) > 1:
            text = f"the members {', '.join(names[:-1])} and {names[-1]} are identical. Is one a copy of another?"
            findings.append(Finding(text, False))
    return findings + _wild_members(samples, file_names, comm)


def check_ensemble(ensemble: Ensemble, file_names: Sequence[str]) -> None:
    report(ensemble_findings(ensemble, file_names), ensemble.geometry.comm)


def _equal_members(
    fields_of: Callable[[int], Iterable[np.ndarray]], members: Iterable[int], comm: Communicator
) -> list[list[int]]:
    """The groups of two or more `members` that are equal in all their fields, on all ranks."""
    digests = {}
    for member in members:
        digest = hashlib.sha256()
        for field in fields_of(member):
            digest.update((field + 0.0).tobytes())  # the sum makes -0 into 0
        digests[member] = digest.digest()
    everywhere = comm.allgather(digests)
    groups: dict[bytes, list[int]] = {}
    for member in digests:
        groups.setdefault(b"".join(part[member] for part in everywhere), []).append(member)
    return [group for group in groups.values() if len(group) > 1]


def _wild_members(samples: Mapping[str, np.ndarray], file_names: Sequence[str], comm: Communicator) -> list[Finding]:
    """Measured from the median, because one wild member drags the mean along. Patchy cloud tells nothing."""
    worst: dict[int, tuple[float, str]] = {}
    for name in (name for name in v.STANDARD_VARIABLES if name in samples):
        offsets = (samples[name] - np.median(samples[name], axis=1, keepdims=True)).astype(float)
        squares = comm.sum(np.einsum("cmk,cmk->m", offsets, offsets))
        distances = np.sqrt(squares / comm.sum(offsets[:, 0].size))
        # The upper one of two in the middle, so that a pair of copies among four does not set the scale.
        if typical := np.sort(distances)[len(distances) // 2]:
            for member in np.flatnonzero(distances > _WILD * typical).tolist():
                evidence = (
                    f"its {name} is {distances[member]:.3g} {v.UNITS[name]} (rms) from the members' median, "
                    f"and a typical member's {typical:.3g}"
                )
                worst[member] = max(worst.get(member, (0.0, "")), (distances[member] / typical, evidence))
    cause = "It will dominate B. Is it from another date or model, or from a forecast that failed?"
    return [
        Finding(f"{file_names[member]} is unlike the other members: {evidence}. {cause}", False)
        for member, (_, evidence) in sorted(worst.items())
    ]
