"""Bias correction from its settings, and its files."""

from __future__ import annotations

import logging
from dataclasses import replace
from datetime import datetime

import numpy as np

from jedipy.assembly.files import NamedFile
from jedipy.config.observations.bias import PredictorList
from jedipy.config.observations.observers import ObserverSettings
from jedipy.config.parsing.values import expand_date
from jedipy.errors import InputError
from jedipy.formats.ioda.satbias import read_bias, write_bias
from jedipy.formats.ioda.satbias_text import Warn, read_lapse_means
from jedipy.observations.bias.correction import BiasCorrection
from jedipy.observations.bias.predictors import Predictor
from jedipy.observations.bias.table import BiasTable
from jedipy.observations.names import current_key

log = logging.getLogger(__name__)


def _sensor(settings: ObserverSettings) -> str:
    given = settings.obs_bias and settings.obs_bias.sensor
    return given or settings.obs_operator.sensor_id() or settings.obs_space.name


def bias_inputs(settings: ObserverSettings, date: datetime) -> list[NamedFile]:
    if (bias := settings.obs_bias) is None:
        return []
    prior = bias.covariance and bias.covariance.prior
    named = [(bias.input_file, bias), (prior and prior.input_file, prior)]
    predictors = (*bias.variational_bc.predictors, *bias.static_bc.predictors)
    files = [NamedFile(expand_date(name, date), section) for name, section in named if name]
    return files + [NamedFile(expand_date(entry.tlapse, date), entry) for entry in predictors if entry.tlapse]


def bias_outputs(settings: ObserverSettings, date: datetime) -> list[NamedFile]:
    """Coefficients, then variances. In JEDI's layouts, one file may serve for both."""
    if (bias := settings.obs_bias) is None:
        return []
    names = [bias.output_file, bias.covariance and bias.covariance.output_file]
    names = names if bias.output_format == "gsi" else list(dict.fromkeys(names))
    return [NamedFile(expand_date(name, date), bias) for name in names if name]


def build_bias(settings: ObserverSettings, date: datetime, quiet: bool = False) -> BiasCorrection | None:
    """It does not communicate, so all ranks but one should be `quiet`."""
    if (bias := settings.obs_bias) is None:
        return None
    sensor = _sensor(settings)
    table = BiasTable.blank()
    said: set[str] = set()

    def warn(message: str) -> None:  # several predictors share a file
        if not quiet and message not in said:
            said.add(message)
            log.warning(f"'{settings.obs_space.name}': {message}")

    if bias.input_file:
        with bias.blame("input file"):
            table = _read(expand_date(bias.input_file, date), sensor, "coefficients", warn).only_coefficients()
    if bias.covariance and (prior := bias.covariance.prior):
        # One file for both cannot be swapped, and has no variances yet if the sensor has never been present.
        path = expand_date(prior.input_file, date)
        both = prior.input_file == bias.input_file
        with prior.blame("input file"):
            variances = read_bias(path, sensor, warn) if both else _read(path, sensor, "variances", warn)
        table = table.updated(variances.only_variances())

    def predictors(listed: PredictorList) -> list[Predictor]:
        built = []
        for entry in listed.predictors:
            with entry.blame("tlapse"):
                means = read_lapse_means(expand_date(entry.tlapse, date), sensor, warn) if entry.tlapse else None
            angle = current_key(f"MetaData/{entry.var_name}") if entry.var_name else Predictor.angle
            built.append(Predictor(entry.name, entry.order, means, angle))
        return built

    errors = bias.covariance.errors() if bias.covariance else None
    learnt = predictors(bias.variational_bc)
    static = predictors(bias.static_bc)
    means = [predictor.means for predictor in (*learnt, *static) if predictor.kind == "lapseRate"]
    if means and means[0] and all(each == means[0] for each in means):  # hand on those that were used
        table = replace(table, lapse_means={**table.lapse_means, **means[0]})
    return BiasCorrection(learnt, static, table, errors, bias.uncorrected())


def _read(path: str, sensor: str, what: str, warn: Warn) -> BiasTable:
    table = read_bias(path, sensor, warn)
    known = {name: np.isfinite(getattr(table, name)).any() for name in ("coefficients", "variances")}
    if any(known.values()) and not known[what]:
        raise InputError(f"{path} holds no bias {what}. Are the files of coefficients and variances swapped?")
    return table


def write_bias_files(settings: ObserverSettings, table: BiasTable, date: datetime) -> None:
    """On the calling rank."""
    if bias := settings.obs_bias:
        for output in bias_outputs(settings, date):
            variances = output.path != expand_date(bias.output_file or "", date)
            with bias.blame():
                write_bias(output.path, table, bias.output_format, _sensor(settings), variances)
