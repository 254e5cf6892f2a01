"""The `options` of each `ObsFunction`: a module for each kind, and a line for it here."""

from jedipy.config.observations.functions import cloud, error_models, general, hydrometeors, infrared, radiance
from jedipy.config.observations.quantities import FUNCTIONS

FUNCTIONS.add(
    general.ArithmeticSettings,
    general.LinearCombinationSettings,
    general.ConditionalSettings,
    error_models.StepwiseLinearSettings,
    error_models.RampSettings,
    cloud.CloudSettings,
    cloud.SymmetricCloudSettings,
    radiance.UseFlagSettings,
    radiance.LatitudeSettings,
    radiance.TopTransmittanceSettings,
    radiance.TopographySettings,
    radiance.SurfaceJacobianSettings,
    radiance.ErrorBoundSettings,
    radiance.InterChannelSettings,
    hydrometeors.HydrometeorCheckAmsuaSettings,
    hydrometeors.HydrometeorCheckAtmsSettings,
    hydrometeors.ScatteringSettings,
    hydrometeors.CloudMatchSettings,
    hydrometeors.SituationSettings,
    infrared.CloudImpactSettings,
    infrared.SunlightSettings,
    infrared.InfraredBoundSettings,
    infrared.CloudDetectionSettings,
    infrared.SeaTemperatureSettings,
)
