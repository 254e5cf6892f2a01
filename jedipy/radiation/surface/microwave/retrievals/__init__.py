"""The emissivity of snow and sea ice, estimated from the window channels of the observation itself.

These are NESDIS's fits, for the instruments that have one in CRTM (SfcOptics/NESDIS_Emissivity). Each falls back on
a simpler fit, and in the end on a fixed spectrum, as its inputs leave the range that it was made for.
"""

from jedipy.radiation.columns import ICE, SNOW
from jedipy.radiation.surface.microwave.retrievals import amsu, atms, imagers, mhs
from jedipy.radiation.surface.microwave.retrievals.common import Retrieval

# The instruments' numbers in WMO's common code table C-8.
AMSU_A, AMSU_B, MHS, ATMS, MSU, SSMI, SSMIS, AMSR_E = 570, 574, 203, 621, 623, 905, 908, 345

_SSMIS_CHANNELS = (13, 12, 14, 16, 15, 17, 18, 8)  # in SSM/I's order, then 150 GHz

#: By instrument and type of surface.
RETRIEVALS = {
    (AMSU_A, SNOW): Retrieval((1, 2, 3, 15), amsu.snow_from_a),
    (AMSU_A, ICE): Retrieval((1, 2, 3, 15), amsu.ice_from_a),
    (AMSU_B, SNOW): Retrieval((1, 2), amsu.snow_from_b),
    (AMSU_B, ICE): Retrieval((1, 2), amsu.ice_from_b),
    (MHS, SNOW): Retrieval((1, 2), mhs.snow),
    (MHS, ICE): Retrieval((1, 2), mhs.ice),
    (ATMS, SNOW): Retrieval((1, 2, 3, 16, 17), atms.snow),
    (ATMS, ICE): Retrieval((1, 2, 3, 16, 17), atms.ice),
    (MSU, SNOW): Retrieval((1,), amsu.snow_from_msu, takes_any=True),
    (SSMI, SNOW): Retrieval(range(1, 8), imagers.ssmi_snow),
    (SSMI, ICE): Retrieval(range(1, 8), imagers.ssmi_ice),
    (SSMIS, SNOW): Retrieval(_SSMIS_CHANNELS, imagers.ssmis_snow),
    (SSMIS, ICE): Retrieval(_SSMIS_CHANNELS, imagers.ssmis_ice),
    (AMSR_E, SNOW): Retrieval(range(1, 13), imagers.amsre_snow),
    (AMSR_E, ICE): Retrieval(range(1, 13), imagers.amsre_ice),
}
