"""Settings under `obs operator`: a module for each kind, and a line for it here. CRTM's are in `assembly`."""

from jedipy.config.observations.operators.base import OPERATORS

OPERATORS.add_from(f"{__name__}.in_situ", VertInterpSettings="VertInterp", IdentitySettings="Identity")
OPERATORS.add_from(
    f"{__name__}.surface",
    SfcPCorrectedSettings="SfcPCorrected",
    SfcCorrectedSettings="SfcCorrected",
    NeutralWindSettings="ScatwindNeutralMetOffice",
)
OPERATORS.add_from(f"{__name__}.refractivity", RefractivitySettings=("GnssroRefNCEP", "GnssroRef"))
OPERATORS.add_from(
    f"{__name__}.gnss",
    NbamSettings="GnssroBndNBAM",
    MetOfficeBendingSettings="GnssroBendMetOffice",
    RoppSettings="GnssroBndROPP1D",
    ZenithDelaySettings="GroundgnssMetOffice",
)
OPERATORS.add_from(
    f"{__name__}.radar",
    DopplerWindSettings="RadarDopplerWind",
    RadialVelocitySettings="RadarRadialVelocity",
    DirectZDASettings="DirectZDA",
    RadarReflectivitySettings="RadarReflectivity",
)
OPERATORS.add_from(f"{__name__}.composite", CompositeSettings="Composite")
