"""Every case of ../shared/data/jedi, and how close to JEDI it must come. A feature adds its cases here.

A run without bounds must agree to rounding. `python -m tests.validation NAME --all` prints the labels to match.
"""

from tests.validation import edits, redrawn
from tests.validation.case import Calibration, Case
from tests.validation.exact_analysis import AgainstExactAnalysis, one_linear_loop

# The headings of docs/compared-with-jedi.md.
LATTICE = "NICAS on another subgrid"
NO_FILTERS = "An observer without filters"
REGIONAL = "The boundary zone"
DUAL = "Dual resolution"
FGAT = "3D-FGAT"
FILTERS = "The LETKF and the GETKF"
RADIANCES = "Radiances"
GNSS = "Bending angles and zenith delays"

# H(x) of an analysis carries the rounding of its increment.
AFTER_AN_INCREMENT = {"hofx * hofx[12]/*": 5e-5, "hofx * oman/*": 5e-5}
# JEDI computes these factors in single precision, some from small differences of ln p.
GSI_ERRORS = {"error *": 2e-4}
AFTER_THE_FIRST_FGAT_LOOP = {"cost evaluation 1 *": 0.07, "gaps log evaluation [12] * nobs": 25}
AS_CRTM = {"misfit *": 0.003, "hofx *": 5e-4, "error *": 1e-3, "saved geovals *": 1e-5, "saved *": 5e-4}
# One location's cloud water lies on the threshold of CLWMatchIndexMW.
ALL_SKY = {"saved functions Result/clwMatchIndex": 0.04} | AS_CRTM
# The inner loop eliminates the coefficients, so its iterates are other ones, and it ends sooner.
VARBC = {"field *": 0.008, "bias *": 0.05, "cost loop *": 0.25, "cost *": 0.001, "gaps log loop *": 45} | AS_CRTM
# One value lies on the Background Check's threshold after the analysis.
ON_A_THRESHOLD = {"flags *QC1/*": 1, "gaps *Error1/*": 1, "gaps log evaluation 1 *": 1, "cost evaluation 1 *": 0.015}
CLOUDY_ANALYSIS = {"field *": 0.006, "hofx * hofx1/*": 0.003, "hofx * oman/*": 0.003, **ON_A_THRESHOLD, "cost *": 0.001}
# JEDI writes the last member's fields for those that are not among its state variables, and leaves θ unanalysed.
NOT_ANALYSED = ("field mem001 q[crisg]", "field mem001 pressure_p", "field mem001 theta")
KNOWN_SUBGRID = {"variant": "given BUMP's resolution", "edit": redrawn.with_its_subgrid}
REDRAWN = {"variant": "BUMP's subgrid drawn again", "edit": redrawn.stored_operator, "start": redrawn.write_nicas}

CASES = [
    Case("hofx_twin", {"flags sondes */specificHumidity": 3605, "gaps sondes EffectiveError/spec*": 3605}, NO_FILTERS),
    Case("hofx_qc"),
    Case("hofx_qc", ranks=3),
    Case("hofx_operators", {"flags sondes_nofilter *": 765, "gaps sondes_nofilter EffectiveError/*": 727}, NO_FILTERS),
    Case("hofx_filters"),
    Case("hofx_filters", ranks=3),
    Case("hofx_rrfs_features", GSI_ERRORS),
    Case("hofx_rrfs", GSI_ERRORS),
    Case("hofx_rrfs", GSI_ERRORS, ranks=3),
    Case("var_rrfs", GSI_ERRORS | AFTER_AN_INCREMENT | {"field increment *": 1e-3}),
    Case("hofx_variable_mesh"),
    Case("hofx_regional", {"flags sfc *": 321, "flags sondes *": 230, "gaps * EffectiveError/*": 182}, REGIONAL),
    Case("hofx_regional", {"flags *": 133}, REGIONAL, variant="no closed rings", edit=edits.open_boundary_zone),
    Case("envar_raw"),
    Case("envar_clouds"),
    Case("var_static"),
    Case("hybrid_exact", AFTER_AN_INCREMENT),
    Case("hybrid_exact", AFTER_AN_INCREMENT, ranks=3),
    # The temperature increment is so small that the rounding of the analysis shows in it.
    Case("var_gnssro", {"field increment temperature": 4e-4}),
    Case(
        "var_dual",
        {
            "field * spechum": 0.1,
            "field * uReconstruct*": 0.07,
            "field * temperature": 0.035,
            "field * surface_pressure": 0.006,
            "cost loop *": 0.004,
            "cost evaluation [12] *": 0.004,
        },
        DUAL,
    ),
    Case("var_eda", AFTER_AN_INCREMENT),
    Case("var_eda", AFTER_AN_INCREMENT, ranks=3),
    Case("var_fgat", {"field * spechum": 4e-4, **AFTER_THE_FIRST_FGAT_LOOP}, FGAT),
    Case("var_fgat2", {"cost loop 2 *": 0.07, "cost evaluation 2 *": 0.18, **AFTER_THE_FIRST_FGAT_LOOP}, FGAT),
    Case("letkf"),
    Case("letkf_vertical"),
    Case("letkf_vertical", ranks=3),
    Case("getkf_observer", {"hofx sondes hofxm0_[246]_*/specificHumidity": 0.05}, FILTERS),
    Case("getkf_solver", reason=FILTERS, no_results=NOT_ANALYSED),
    Case("getkf_solver", reason=FILTERS, no_results=NOT_ANALYSED, ranks=3),
    Case("getkf_linear"),
    Case("getkf_linear", ranks=3),
    Case("getkf_rtpp", {"field mean_increment *": 0.003, "field *": 0.01}, FILTERS),
    AgainstExactAnalysis(
        "envar_twin",
        {"field * spechum": 0.033, "field *": 0.01},
        variant="against the exact linear analysis",
        edit=one_linear_loop,
    ),
    # SABER's blocks without NICAS
    Case("dirac_wind"),
    Case("dirac_balance_bands"),
    Case("dirac_balance_points"),
    Case("var_balance_only"),
    Case("var_balance_only", ranks=3),
    # BUMP's own NICAS
    Case("dirac_localization_small", variant="stored operator", edit=edits.stored_operator),
    Case("dirac_localization_small", variant="stored operator", edit=edits.stored_operator, ranks=3),
    Case("dirac_localization_small", variant="stored operator, global file", edit=edits.stored_global_operator),
    Case(
        "dirac_localization_small", variant="stored operator, global file", edit=edits.stored_global_operator, ranks=3
    ),
    # jedipy's NICAS
    Case("dirac_localization_small", {"field *": 0.3}, LATTICE),
    Case("dirac_localization", {"field *": 0.13}, LATTICE),
    Case("dirac_ensemble", {"field *": 0.14}, LATTICE),
    Case("envar_twin", {"field *": 0.035, "cost *": 0.007, "hofx *[12n]/*": 0.015}, LATTICE),
    Case("envar_qc", {"cost *": 0.005, "gaps log * nobs": 10}, LATTICE),
    Case("dirac_bump", {"field * surface_pressure": 0.23, "field *": 0.125}, LATTICE),
    Case("dirac_bump_wind", {"field *": 0.175}, LATTICE),
    Case("dirac_bump_humidity", {"field *": 0.105}, LATTICE),
    Case("var_bump", {"field * uReconstruct*": 0.21, "field *": 0.13, "cost *": 0.015}, LATTICE),
    Case("hybrid_bump", {"field *": 0.08, "cost *": 0.005}, LATTICE),
    Case("dirac_bump_humidity", {"field *": 0.03}, LATTICE, **KNOWN_SUBGRID),
    Case("dirac_bump_wind", {"field *": 0.175}, LATTICE, **KNOWN_SUBGRID),
    Case("var_bump", {"field * uReconstruct*": 0.2, "field *": 0.13, "cost *": 0.015}, LATTICE, **KNOWN_SUBGRID),
    # BUMP's rules on another random subgrid. Humidity has a node at every cell, so nothing of it is left to chance.
    Case("dirac_bump_humidity", **REDRAWN),
    Case("dirac_bump_wind", {"field *": 0.3}, LATTICE, **REDRAWN),
    Case("var_bump", {"field * spechum": 0.005, "field *": 0.3, "cost *": 0.03}, LATTICE, **REDRAWN),
    Calibration("bump_loc"),
    Calibration("bump_loc_small"),
    Calibration("bump_train", has_samples=False),
    Calibration("bump_balance_points", has_samples=False),
    # Radar
    Case("hofx_radar_wind"),
    Case("hofx_radar_wind", ranks=3),
    Case("hofx_radar_reflectivity"),
    Case("hofx_radar_reflectivity", ranks=3),
    # Radiances
    Case("hofx_amsua_clear", AS_CRTM, RADIANCES),
    Case("hofx_amsua_overcast", AS_CRTM, RADIANCES),
    Case("hofx_amsua_allsky", ALL_SKY, RADIANCES),
    Case("hofx_amsua_allsky", ALL_SKY, RADIANCES, ranks=3),
    Case("hofx_ahi", AS_CRTM, RADIANCES),
    Case("var_amsua_varbc", VARBC, RADIANCES),
    Case("envar_amsua_allsky", CLOUDY_ANALYSIS | AS_CRTM, RADIANCES),
    Case("envar_amsua_allsky", CLOUDY_ANALYSIS | AS_CRTM, RADIANCES, ranks=3),
    # GNSS
    Case("hofx_bending"),
    Case("hofx_bending", ranks=3),
    Case("hofx_bending_metoffice", {"hofx *": 1e-5}, GNSS),
    Case("hofx_ground_gnss"),
    # The humidity increment is 1e-11 kg/kg, which the analysis's single precision cannot hold near the ground.
    Case("var_bending", {"field increment spechum": 0.25}, GNSS),
    Case("envar_bending", AFTER_AN_INCREMENT),
    Case("envar_bending", AFTER_AN_INCREMENT, ranks=3),
    Case("var_bending_metoffice", {"hofx *": 5e-5}, GNSS),
    Case(
        "envar_bending",
        {"field *": 0.75, "hofx *[12n]/*": 0.13, "cost *": 0.05},
        GNSS,
        variant="full derivative",
        edit=edits.full_derivative,
    ),
]
