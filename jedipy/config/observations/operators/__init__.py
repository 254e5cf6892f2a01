"""Settings under `obs operator`: a module for each kind, and a line for it here. CRTM's are in `assembly`."""

from jedipy.config.observations.operators import composite, gnss, in_situ, radar, refractivity, surface
from jedipy.config.observations.operators.base import OPERATORS

OPERATORS.add(
    in_situ.VertInterpSettings,
    in_situ.IdentitySettings,
    surface.SfcPCorrectedSettings,
    surface.SfcCorrectedSettings,
    surface.NeutralWindSettings,
    refractivity.RefractivitySettings,
    gnss.NbamSettings,
    gnss.MetOfficeBendingSettings,
    gnss.RoppSettings,
    gnss.ZenithDelaySettings,
    radar.DopplerWindSettings,
    radar.RadialVelocitySettings,
    radar.DirectZDASettings,
    radar.RadarReflectivitySettings,
    composite.CompositeSettings,
)
