"""The `options` of each `ObsFunction`: a module for each kind, and a line for it here."""

from jedipy.config.observations.quantities import FUNCTIONS

FUNCTIONS.add_from(
    f"{__name__}.general",
    ArithmeticSettings="Arithmetic",
    LinearCombinationSettings="LinearCombination",
    ConditionalSettings="Conditional",
)
FUNCTIONS.add_from(
    f"{__name__}.error_models", StepwiseLinearSettings="ObsErrorModelStepwiseLinear", RampSettings="ObsErrorModelRamp"
)
FUNCTIONS.add_from(
    f"{__name__}.conventional",
    HumidityErrorSettings="ObsErrorModelHumidity",
    SpacingFactorSettings="ObsErrorFactorConventional",
    PositionFactorSettings="ObsErrorFactorPressureCheck",
    StationPressureFactorSettings="ObsErrorFactorSfcPressure",
    GrossWindSettings="WindsSPDBCheck",
    DirectionSettings="WindDirAngleDiff",
    SpeedSettings="Velocity",
)
FUNCTIONS.add_from(f"{__name__}.cloud", CloudSettings="CLWRetMW", SymmetricCloudSettings="CLWRetSymmetricMW")
FUNCTIONS.add_from(
    f"{__name__}.radiance",
    UseFlagSettings="ChannelUseflagCheckRad",
    LatitudeSettings="ObsErrorFactorLatRad",
    TopTransmittanceSettings="ObsErrorFactorTransmitTopRad",
    TopographySettings="ObsErrorFactorTopoRad",
    SurfaceJacobianSettings="ObsErrorFactorSurfJacobianRad",
    ErrorBoundSettings="ObsErrorBoundMW",
    InterChannelSettings="InterChannelConsistencyCheck",
)
FUNCTIONS.add_from(
    f"{__name__}.hydrometeors",
    HydrometeorCheckAmsuaSettings="HydrometeorCheckAMSUA",
    HydrometeorCheckAtmsSettings="HydrometeorCheckATMS",
    ScatteringSettings="SCATRetMW",
    CloudMatchSettings="CLWMatchIndexMW",
    SituationSettings="ObsErrorFactorSituDependMW",
)
FUNCTIONS.add_from(
    f"{__name__}.infrared",
    CloudImpactSettings="SymmCldImpactIR",
    SunlightSettings="ObsErrorFactorWavenumIR",
    InfraredBoundSettings="ObsErrorBoundIR",
    CloudDetectionSettings="CloudDetectMinResidualIR",
    SeaTemperatureSettings="NearSSTRetCheckIR",
)
