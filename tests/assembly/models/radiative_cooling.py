import math
from pathlib import Path

import jedipy
from jedipy.extend import ModelSettings


class Cooling(jedipy.Model):
    """Relaxes temperature to one value for each level."""

    def __init__(self, profile, days):
        self.profile = profile
        self.days = days

    def advance(self, state, date):
        share = 1 - math.exp(-(date - state.date).total_seconds() / 86400 / self.days)
        change = jedipy.Increment.zeros(state.geometry, ["temperature"])
        change["temperature"] = share * (self.profile - state["temperature"])
        return state + change


class CoolingSettings(ModelSettings):
    profile_file: str
    relaxation_days: float = 20.0

    def input_files(self, date):
        return [self.profile_file]

    def build(self, geometry):
        return Cooling([float(word) for word in Path(self.profile_file).read_text().split()], self.relaxation_days)
