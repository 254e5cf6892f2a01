"""`jedipy fit-errors`: the all-sky error ramp of each channel, from feedback files."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jedipy.applications.report import render_table, summary
from jedipy.assembly.files import Files, NamedFile, picture_type, save_figure
from jedipy.errors import InputError
from jedipy.formats.ioda.cloudy_departures import CloudSource, CloudyDepartures, read_cloudy_departures
from jedipy.formats.ioda.header import listing
from jedipy.formats.storage.output import publish, replacing
from jedipy.parallel.launch import world
from jedipy.plots.error_ramp import ramp_figure
from jedipy.verification.error_ramp import FEWEST_BINS, CloudBins, ErrorRamp, fit_ramp

log = logging.getLogger(__name__)

Fits = Mapping[int, tuple[CloudBins, ErrorRamp]]

#: By the kind of cloud amount: the width of a bin, which for water is that of Liu et al., and the label of its axis.
_BIN_WIDTHS = {"water": 0.01, "impact": 1.0}
_LABELS = {"water": "Symmetric cloud liquid water path (kg m⁻²)", "impact": "Symmetric cloud impact (K)"}
_MOST_PANELS = 30


@dataclass(frozen=True)
class Fitting:
    cloud: str  # "water" or "impact"
    source: CloudSource
    channels: Sequence[int]  # none for all
    flags: Sequence[int]
    bin_width: float | None
    least_count: int


def run(paths: Sequence[Path], fitting: Fitting, output: Path | None, picture: Path | None) -> None:
    comm = world()
    paths = list(dict.fromkeys(paths))
    if picture:
        picture_type(picture)
    Files([*map(NamedFile, paths)], [NamedFile(path) for path in (output, picture) if path]).check(comm)
    figure, report = None, ""
    with comm.together():
        if comm.is_root:
            fits = _fit(_read(paths, fitting), fitting)
            text = _filter_yaml(fits, fitting)
            report = f"{_table(fits)}\n\n{text}"
            if output:
                with replacing(output) as temporary:
                    temporary.write_text(text)
            if picture:
                if len(fits) > _MOST_PANELS:
                    log.warning(f"{picture} shows the first {_MOST_PANELS} of the {len(fits)} channels.")
                figure = ramp_figure(dict(list(fits.items())[:_MOST_PANELS]), _LABELS[fitting.cloud])
    if picture:
        save_figure(picture, figure, comm)
    publish(comm)
    if report:
        summary.info(report + "".join(f"\nWrote {path}" for path in (output, picture) if path))


def _read(paths: Sequence[Path], fitting: Fitting) -> list[CloudyDepartures]:
    parts = [read_cloudy_departures(path, fitting.source, fitting.flags) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if not fitting.channels and part.channels != parts[0].channels:
            raise InputError(
                f"{path} has the channels {listing(part.channels)}, but {paths[0]} has {listing(parts[0].channels)}. "
                "Give the files of one sensor, and --channels if they differ."
            )
        if lacking := [channel for channel in fitting.channels if channel not in part.channels]:
            raise InputError(f"{path} has no channel {lacking[0]}. Its channels are {listing(part.channels)}.")
    if len(satellites := {number for part in parts for number in part.satellites}) > 1:
        log.warning(f"the files hold the satellites {listing(sorted(satellites))}, which get one ramp together.")
    if fitting.cloud == "water" and not fitting.source.sea_fraction:
        log.warning(
            "cloud water is retrieved over open sea alone. Without --sea, the fit is right only if the filters "
            "rejected these channels over land and ice."
        )
    return parts


def _fit(parts: Sequence[CloudyDepartures], fitting: Fitting) -> Fits:
    width = fitting.bin_width or _BIN_WIDTHS[fitting.cloud]
    channels = sorted(set(fitting.channels or parts[0].channels))
    fits = {}
    for channel in channels:
        cloud = np.concatenate([part.cloud[:, part.channels.index(channel)] for part in parts])
        departures = np.concatenate([part.departures[:, part.channels.index(channel)] for part in parts])
        bins = CloudBins.of(cloud, departures, width, fitting.least_count)
        if len(bins) >= FEWEST_BINS:
            fits[channel] = bins, fit_ramp(bins)
    need = (
        f"{FEWEST_BINS} bins of width {width:g} with {fitting.least_count} departures each, "
        f"whose flags are among {listing(list(fitting.flags))}"
    )
    if not fits:
        raise InputError(f"no channel has {need}. Give more files, or a larger --bin-width.")
    if unfitted := [channel for channel in channels if channel not in fits]:
        log.warning(f"channels {listing(unfitted)} get no ramp: a fit needs {need}.")
    return fits


def _table(fits: Fits) -> str:
    rows = [
        [
            *map(str, (channel, bins.count.sum(), len(bins))),
            *(f"{number:.3g}" for number in (ramp.clear, ramp.cloudy, ramp.clear_error, ramp.cloudy_error)),
            str(bins.count[bins.cloud >= ramp.cloudy].sum()),
            f"{ramp.normalized_spread(bins):.2f}",
        ]
        for channel, (bins, ramp) in fits.items()
    ]
    headings = ["channel", "departures", "bins", "x0", "x1", "err0", "err1", "from x1 on", "spread / error"]
    return render_table(headings, rows, left=())


def _filter_yaml(fits: Fits, fitting: Fitting) -> str:
    """An entry of `obs filters`."""
    channels = "channels: " + ", ".join(map(str, fits))
    if fitting.cloud == "water":
        low, high = fitting.source.water_channels
        options = f"{{clwret_ch238: {low}, clwret_ch314: {high}, clwret_types: [ObsValue, HofX]}}"
        xvar = ["name: ObsFunction/CLWRetSymmetricMW", f"options: {options}"]
    else:
        xvar = ["name: ObsFunction/SymmCldImpactIR", channels, "options:", f"  {channels}"]

    def numbers(attribute: str) -> str:
        values = (getattr(ramp, attribute) for _, ramp in fits.values())
        return ", ".join(np.format_float_positional(value, 3, fractional=False, trim="0") for value in values)

    cloud_amount = "\n          ".join(xvar)
    return f"""\
- filter: Perform Action
  filter variables:
  - name: brightnessTemperature
    {channels}
  action:
    name: assign error
    error function:
      name: ObsFunction/ObsErrorModelRamp
      {channels}
      options:
        {channels}
        xvar:
          {cloud_amount}
        x0: [{numbers("clear")}]
        x1: [{numbers("cloudy")}]
        err0: [{numbers("clear_error")}]
        err1: [{numbers("cloudy_error")}]
"""
