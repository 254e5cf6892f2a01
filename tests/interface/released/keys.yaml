# jedipy 0.1.0, as `python -m tests.interface.pin` found it. Do not edit.
variational:
  keys:
    precision:
      values: [single, double]
    test: {}
    cost function:
      required: true
      blocks: [variational > cost function]
    variational:
      blocks: [variational > variational]
    output:
      blocks: [variational > output]
    final:
      blocks: [variational > final]
hofx:
  keys:
    precision:
      values: [single, double]
    test: {}
    time window:
      required: true
      blocks: [hofx > time window]
    geometry:
      required: true
      blocks: [hofx > geometry]
    state:
      required: true
      blocks: [hofx > state (filename), hofx > state (states)]
    observations:
      required: true
      blocks: [hofx > observations]
    make obs: {}
  other keys: [prints, window begin, window length]
train:
  keys:
    precision:
      values: [single, double]
    test: {}
    geometry:
      required: true
      blocks: [hofx > geometry]
    samples:
      required: true
      blocks: [train > samples]
    output:
      required: true
      blocks: [variational > output]
    preset:
      values: [jung, cv5, cv9, uv]
    humidity:
      values: [specific, pseudo relative]
    control variables:
      blocks: [train > control variables]
    diagnose: {}
    regression:
      blocks: [train > regression]
    binning:
      blocks: [train > binning]
    standard deviation:
      blocks: [train > standard deviation]
    vertical:
      blocks: [train > vertical]
    horizontal:
      blocks: [train > horizontal]
    scale factors:
      blocks: [train > scale factors]
calibration:
  keys:
    precision:
      values: [single, double]
    test: {}
    geometry:
      required: true
      blocks: [hofx > geometry]
    background:
      required: true
      blocks: [hofx > state (filename)]
    input variables: {}
    background error:
      required: true
      blocks: [calibration > background error]
  other keys: [bump, increment variables]
dirac:
  keys:
    precision:
      values: [single, double]
    test: {}
    geometry:
      required: true
      blocks: [hofx > geometry]
    background:
      required: true
      blocks: [hofx > state (filename)]
    analysis variables: {}
    background error:
      required: true
      blocks: [dirac > background error (static), dirac > background error (ensemble), dirac > background error (hybrid), calibration > background error, dirac > background error (MPASstatic)]
    dirac:
      required: true
      blocks: [dirac > dirac]
    output dirac:
      required: true
      blocks: [variational > output]
    output localization:
      blocks: [variational > output]
  other keys: [increment variables, initial condition, input variables, output B]
forecast:
  keys:
    precision:
      values: [single, double]
    test: {}
    geometry:
      required: true
      blocks: [hofx > geometry]
    model:
      blocks: [forecast > model]
    initial state:
      required: true
      blocks: [forecast > initial state]
    forecast length: {required: true}
    perturbations:
      blocks: [forecast > perturbations]
    output:
      required: true
      blocks: [forecast > output]
ensemble:
  keys:
    analysis:
      required: true
      blocks: [variational]
    background:
      required: true
      blocks: [ensemble > background]
    method:
      required: true
      blocks: [ensemble > method]
    recentre on:
      blocks: [hofx > state (filename)]
    output:
      required: true
      blocks: [ensemble > output]
cycle:
  keys:
    cycle:
      required: true
      blocks: [cycle > cycle]
    initial state:
      blocks: [hofx > state (filename)]
    model:
      required: true
      blocks: [forecast > model, cycle > model (mpas)]
    analysis: {required: true}
    ensemble:
      blocks: [cycle > ensemble]
    forecasts:
      blocks: [cycle > forecasts]
    keep:
      blocks: [cycle > keep]
variational > cost function:
  keys:
    cost type:
      values: [3D-Var, 3D-FGAT, 4D-Ens-Var]
    time window:
      required: true
      blocks: [hofx > time window]
    subwindow: {}
    parallel subwindows: {}
    geometry:
      required: true
      blocks: [hofx > geometry]
    analysis variables: {}
    background:
      required: true
      blocks: [hofx > state (filename), hofx > state (states)]
    model:
      blocks: [variational > cost function > model]
    background error:
      required: true
      blocks: [dirac > background error (static), dirac > background error (ensemble), dirac > background error (hybrid), calibration > background error, dirac > background error (MPASstatic)]
    normal mode constraint:
      blocks: [variational > cost function > normal mode constraint]
    pressure update:
      values: [incremental, full field]
    jb evaluation: {}
    observations:
      blocks: [hofx > observations]
  other keys: [window begin, window length]
variational > variational:
  keys:
    minimizer:
      blocks: [variational > variational > minimizer]
    iterations:
      blocks: [variational > variational > iterations]
variational > output:
  keys:
    filename: {required: true}
    member: {}
    stream name: {}
  other keys: [date]
variational > final:
  keys:
    diagnostics:
      blocks: [variational > final > diagnostics]
    increment:
      blocks: [variational > final > increment]
  other keys: [prints]
hofx > time window:
  keys:
    begin: {required: true}
    length: {}
    end: {}
    bound to include:
      values: [begin, end]
hofx > geometry:
  keys:
    mesh file: {}
    nml_file: {}
    streams_file: {}
    partition file: {}
    closed rings: {}
    bump vunit:
      values: [modellevel, height, avgheight, scaleheight, logp]
  other keys: [alias, deallocate non-da fields, interpolation type, kept fields file, template fields file]
hofx > state (filename):
  keys:
    filename: {required: true}
    date: {}
    member: {}
    state variables: {}
    stream name: {}
    transform model to analysis: {}
  other keys: [no_transf]
hofx > state (states):
  keys:
    states:
      required: true
      blocks: [hofx > state (filename)]
hofx > observations:
  keys:
    observers:
      required: true
      blocks: [hofx > observations > observers]
    obs perturbations: {}
    get values:
      blocks: [hofx > observations > get values]
train > samples:
  keys:
    members:
      blocks: [hofx > state (filename)]
    members from template:
      blocks: [train > samples > members from template]
    ensembles:
      blocks: [ensemble > background]
    forecast differences:
      blocks: [train > samples > forecast differences]
    dates:
      blocks: [train > samples > dates]
train > control variables:
  keys:
    name: {required: true}
    balance: {}
train > regression:
  keys:
    method:
      values: [pseudo-inverse, cholesky]
    modes: {}
train > binning:
  keys:
    method:
      values: [level, latitude band, latitude and height, grid point, everything, rain, mask]
    latitude width: {}
    height width: {}
    rain threshold: {}
    mask file: {}
    mask variable: {}
train > standard deviation:
  keys:
    method:
      values: [3d, binned]
    smoothing length: {}
train > vertical:
  keys:
    method:
      values: [gaspari-cohn, gaussian, parabolic, eof]
train > horizontal:
  keys:
    method:
      values: [gaspari-cohn, gaussian, soar, laplacian]
    scales: {}
    by bin: {}
train > scale factors:
  keys:
    standard deviation:
      values: ['0', '00', '0000000', 0123456789, '1']
    horizontal length:
      values: [0123456789, '1']
    vertical length:
      values: [0123456789, '1']
calibration > background error:
  kinds: [SABER, BUMP]
  keys:
    linear variable change:
      blocks: [calibration > background error > linear variable change]
    covariance model:
      required: true
      values: [SABER, BUMP]
    saber central block:
      required: true
      blocks: [calibration > background error > saber central block]
    saber outer blocks:
      blocks: [calibration > background error > saber outer blocks]
    ensemble:
      blocks: [ensemble > background]
    output ensemble:
      blocks: [variational > output]
  other keys: [adjoint test, adjoint tolerance, bump, date, dual resolution calibration, ensemble base, ensemble geometry, ensemble pairs, ensemble pert, full inverse, full inverse accuracy, full inverse iterations, inverse test, inverse tolerance, iterative ensemble loading, no outer loop update, randomization size, run components recursively, saber block, saber blocks, square-root test, square-root
      tolerance, variable changes]
dirac > background error (static):
  kinds: [static]
  keys:
    covariance model:
      required: true
      values: [static]
    statistics file: {}
    scale factors:
      blocks: [train > scale factors]
    balance:
      values: [geostrophic, none]
    statistics:
      blocks: [dirac > background error (static) > statistics]
dirac > background error (ensemble):
  kinds: [ensemble]
  keys:
    members:
      blocks: [hofx > state (filename), hofx > state (states)]
    members from template:
      blocks: [dirac > background error (ensemble) > members from template]
    covariance model:
      required: true
      values: [ensemble]
    localization:
      values: [auto]
      blocks: [dirac > background error (ensemble) > localization (horizontal length), dirac > background error (ensemble) > localization (SABER)]
    geometry:
      blocks: [hofx > geometry]
    time lags: {}
    inflation value: {}
    inflation field:
      blocks: [dirac > background error (ensemble) > inflation field]
  other keys: [adjoint test, adjoint tolerance, date, full inverse, full inverse accuracy, full inverse iterations, inverse test, inverse tolerance, iterative ensemble loading, linear variable change, no outer loop update, randomization size, run components recursively, square-root test, square-root tolerance, variable changes, variables]
dirac > background error (hybrid):
  kinds: [hybrid]
  keys:
    covariance model:
      required: true
      values: [hybrid]
    components:
      required: true
      blocks: [dirac > background error (hybrid) > components]
    inverse beta1: {}
  other keys: [adjoint test, adjoint tolerance, date, full inverse, full inverse accuracy, full inverse iterations, inverse test, inverse tolerance, iterative ensemble loading, linear variable change, no outer loop update, randomization size, run components recursively, square-root test, square-root tolerance, variable changes]
dirac > background error (MPASstatic):
  kinds: [MPASstatic]
  keys:
    linear variable change:
      blocks: [calibration > background error > linear variable change]
    covariance model:
      required: true
      values: [MPASstatic]
    var_scaling_variables: {}
    var_scaling_magnitudes: {}
  other keys: [adjoint test, adjoint tolerance, bump, date, full inverse, full inverse accuracy, full inverse iterations, inverse test, inverse tolerance, iterative ensemble loading, no outer loop update, randomization size, run components recursively, saber block, saber blocks, square-root test, square-root tolerance, variable changes]
dirac > dirac:
  keys:
    dirLats: {required: true}
    dirLons: {required: true}
    ndir: {}
    ildir: {}
    dirvar: {required: true}
forecast > model:
  keys:
    name:
      values: [built-in]
    forcing:
      values: [none, friction, held-suarez]
    friction time: {}
    held suarez:
      blocks: [forecast > model > held suarez]
    condensation: {}
    diffusion: {}
    sponge: {}
    upwinding: {}
    time step: {}
    digital filter: {}
forecast > initial state:
  keys:
    filename: {}
    idealized:
      blocks: [forecast > initial state > idealized]
    date: {}
forecast > perturbations:
  keys:
    members: {required: true}
    seed: {}
    pattern: {}
    zero padding: {}
    covariance:
      blocks: [dirac > background error (static)]
forecast > output:
  keys:
    filename: {required: true}
    member: {}
    stream name: {}
    interval: {}
    hours: {}
  other keys: [date]
ensemble > background:
  keys:
    members:
      blocks: [hofx > state (filename)]
    members from template:
      blocks: [train > samples > members from template]
ensemble > method:
  kinds: [LETKF, EnSRF, EDA]
  keys:
    name:
      required: true
      values: [LETKF, EnSRF, EDA]
    localization:
      values: [none]
      blocks: [ensemble > method > localization]
    inflation:
      blocks: [ensemble > method > inflation]
    seed: {}
    self exclusion: {}
ensemble > output:
  keys:
    members:
      blocks: [hofx > state (filename)]
    members from template:
      blocks: [train > samples > members from template]
    background mean:
      blocks: [variational > output]
    background spread:
      blocks: [variational > output]
    analysis mean:
      blocks: [variational > output]
    analysis spread:
      blocks: [variational > output]
    feedback folder: {}
cycle > cycle:
  keys:
    first: {required: true}
    last: {required: true}
    interval: {}
    window: {}
    directory: {required: true}
cycle > model (mpas):
  kinds: [mpas]
  keys:
    name:
      required: true
      values: [mpas]
    command: {required: true}
    run directory: {}
    namelist: {}
    streams: {}
    route:
      values: [two-stream, restart]
cycle > ensemble:
  keys:
    initial members:
      blocks: [ensemble > background]
    method:
      blocks: [ensemble > method]
    coupling:
      values: [one-way, two-way, ensemble only]
    analysis: {}
    outside members:
      blocks: [ensemble > background]
cycle > forecasts:
  keys:
    hours: {required: true}
    first: {}
    last: {}
    interval: {}
cycle > keep:
  keys:
    states: {}
    background members: {}
    analysis members: {}
    forecasts: {}
    time slots: {}
variational > cost function > model:
  kinds: [PseudoModel]
  keys:
    name:
      required: true
      values: [PseudoModel]
    tstep: {required: true}
    states:
      required: true
      blocks: [hofx > state (filename)]
  other keys: [model variables, state variables]
variational > cost function > normal mode constraint:
  keys:
    vertical modes: {}
    iterations: {}
variational > variational > minimizer:
  keys:
    algorithm:
      values: [DRPCG, DRIPCG, RPCG, CG, DRPLanczos, RPLanczos, Lanczos]
    space:
      values: [auto, model, observation, control]
variational > variational > iterations:
  keys:
    ninner: {}
    gradient norm reduction: {}
    geometry:
      blocks: [hofx > geometry]
    localization:
      blocks: [variational > variational > iterations > localization]
    diagnostics:
      blocks: [variational > final > diagnostics]
    online diagnostics:
      blocks: [variational > variational > iterations > online diagnostics]
    obs perturbations: {}
    test: {}
variational > final > diagnostics:
  keys:
    departures: {}
variational > final > increment:
  keys:
    output:
      required: true
      blocks: [variational > final > increment > output]
    geometry:
      blocks: [hofx > geometry]
hofx > observations > observers:
  keys:
    obs space:
      required: true
      blocks: [hofx > observations > observers > obs space]
    obs operator:
      required: true
      blocks: [hofx > observations > observers > obs operator (VertInterp), hofx > observations > observers > obs operator (Identity), hofx > observations > observers > obs operator (SfcPCorrected), hofx > observations > observers > obs operator (SfcCorrected), hofx > observations > observers > obs operator (GnssroRefNCEP), hofx > observations > observers > obs operator (CRTM), hofx > observations >
          observers > obs operator (Composite)]
    linear obs operator:
      blocks: [hofx > observations > observers > obs operator (VertInterp), hofx > observations > observers > obs operator (Identity), hofx > observations > observers > obs operator (SfcPCorrected), hofx > observations > observers > obs operator (SfcCorrected), hofx > observations > observers > obs operator (GnssroRefNCEP), hofx > observations > observers > obs operator (CRTM), hofx > observations >
          observers > obs operator (Composite)]
    obs error:
      blocks: [hofx > observations > observers > obs error]
    obs bias:
      blocks: [hofx > observations > observers > obs bias]
    obs filters:
      blocks: [hofx > observations > observers > obs filters (PreQC), hofx > observations > observers > obs filters (Background Check), hofx > observations > observers > obs filters (Bounds Check), hofx > observations > observers > obs filters (Domain Check), hofx > observations > observers > obs filters (Perform Action), hofx > observations > observers > obs filters (Difference Check), hofx > observations
          > observers > obs filters (Gaussian Thinning), hofx > observations > observers > obs filters (ROobserror), hofx > observations > observers > obs filters (GOMsaver)]
    obs pre filters:
      blocks: [hofx > observations > observers > obs filters (PreQC), hofx > observations > observers > obs filters (Background Check), hofx > observations > observers > obs filters (Bounds Check), hofx > observations > observers > obs filters (Domain Check), hofx > observations > observers > obs filters (Perform Action), hofx > observations > observers > obs filters (Difference Check), hofx > observations
          > observers > obs filters (Gaussian Thinning), hofx > observations > observers > obs filters (ROobserror), hofx > observations > observers > obs filters (GOMsaver)]
    obs prior filters:
      blocks: [hofx > observations > observers > obs filters (PreQC), hofx > observations > observers > obs filters (Background Check), hofx > observations > observers > obs filters (Bounds Check), hofx > observations > observers > obs filters (Domain Check), hofx > observations > observers > obs filters (Perform Action), hofx > observations > observers > obs filters (Difference Check), hofx > observations
          > observers > obs filters (Gaussian Thinning), hofx > observations > observers > obs filters (ROobserror), hofx > observations > observers > obs filters (GOMsaver)]
    obs post filters:
      blocks: [hofx > observations > observers > obs filters (PreQC), hofx > observations > observers > obs filters (Background Check), hofx > observations > observers > obs filters (Bounds Check), hofx > observations > observers > obs filters (Domain Check), hofx > observations > observers > obs filters (Perform Action), hofx > observations > observers > obs filters (Difference Check), hofx > observations
          > observers > obs filters (Gaussian Thinning), hofx > observations > observers > obs filters (ROobserror), hofx > observations > observers > obs filters (GOMsaver)]
    get values:
      blocks: [hofx > observations > get values]
    monitoring only: {}
  other keys: [obs localization, obs localizations]
hofx > observations > get values:
  keys:
    time interpolation:
      values: [nearest, linear]
    nnearest: {}
  other keys: [interpolation type]
train > samples > members from template:
  keys:
    template:
      required: true
      blocks: [hofx > state (filename)]
    pattern: {required: true}
    nmembers: {required: true}
    start: {}
    zero padding: {}
    except: {}
train > samples > forecast differences:
  keys:
    longer:
      required: true
      blocks: [hofx > state (filename)]
    shorter:
      required: true
      blocks: [hofx > state (filename)]
train > samples > dates:
  keys:
    first: {required: true}
    last: {required: true}
    interval: {required: true}
calibration > background error > linear variable change:
  kinds: [Control2Analysis]
  keys:
    linear variable change name:
      required: true
      values: [Control2Analysis]
    input variables: {required: true}
    output variables: {}
    wind_cvt_method:
      values: ['1']
  other keys: [variable change]
calibration > background error > saber central block:
  kinds: [BUMP_NICAS, ID]
  keys:
    saber block name:
      required: true
      values: [BUMP_NICAS, ID]
    active variables: {}
    read:
      blocks: [calibration > background error > saber central block > read]
    calibration:
      blocks: [calibration > background error > saber central block > read]
  other keys: [adjoint tolerance, bump, date, file, inner inverse tolerance, inner variables to compare, input, input field, input fields, input variables, iterative inverse, outer inverse tolerance, outer variables to compare, output, output variables, saber central block, skip inverse, skip inverse test, square-root tolerance, variable change]
calibration > background error > saber outer blocks:
  kinds: [StdDev, BUMP_StdDev, BUMP_VerticalBalance, ID]
  keys:
    saber block name:
      required: true
      values: [StdDev, BUMP_StdDev, BUMP_VerticalBalance, ID, StatsVariableChange]
    active variables: {}
    read:
      blocks: [calibration > background error > saber central block > read]
    calibration:
      blocks: [calibration > background error > saber central block > read]
    stddev scale factor: {}
  other keys: [adjoint tolerance, bump, date, file, inner inverse tolerance, inner variables to compare, input, input field, input fields, input variables, iterative inverse, outer inverse tolerance, outer variables to compare, output, output variables, saber central block, skip inverse, skip inverse test, square-root tolerance, variable change]
dirac > background error (static) > statistics:
  keys:
    standard deviation: {}
    horizontal length: {}
    vertical length: {}
dirac > background error (ensemble) > members from template:
  keys:
    template:
      required: true
      blocks: [hofx > state (filename), hofx > state (states)]
    pattern: {required: true}
    nmembers: {required: true}
    start: {}
    zero padding: {}
    except: {}
dirac > background error (ensemble) > localization (horizontal length):
  keys:
    horizontal length:
      required: true
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
    vertical length:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
    vertical coordinate:
      values: [height, log pressure, levels]
    multivariate strategy:
      values: [duplicated, univariate]
    groups:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > groups]
    space:
      values: [wind, psi-chi]
    wavebands:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > wavebands]
dirac > background error (ensemble) > localization (SABER):
  kinds: [SABER, BUMP]
  keys:
    localization method:
      required: true
      values: [SABER, BUMP]
    saber central block:
      required: true
      blocks: [calibration > background error > saber central block]
  other keys: [adjoint test, adjoint tolerance, bump, date, full inverse, full inverse accuracy, full inverse iterations, inverse test, inverse tolerance, iterative ensemble loading, localization variables, no outer loop update, randomization size, run components recursively, saber block, saber blocks, saber outer blocks, square-root test, square-root tolerance, timeslots, variable changes, variables]
dirac > background error (ensemble) > inflation field:
  keys:
    filename: {required: true}
    variable: {}
    date: {}
    stream name: {}
    state variables: {}
  other keys: [no_transf, transform model to analysis]
dirac > background error (hybrid) > components:
  keys:
    weight:
      values: [auto]
      blocks: [dirac > background error (hybrid) > components > weight]
    covariance:
      required: true
      blocks: [dirac > background error (static), dirac > background error (ensemble), dirac > background error (hybrid), calibration > background error, dirac > background error (MPASstatic)]
forecast > model > held suarez:
  keys:
    relaxation time: {}
    surface relaxation time: {}
    equator temperature: {}
    pole temperature: {}
    evaporation: {}
    evaporation time: {}
forecast > initial state > idealized:
  kinds: [jablonowski-williamson]
  keys:
    name:
      required: true
      values: [jablonowski-williamson]
    bump: {}
    moist: {}
ensemble > method > localization:
  keys:
    horizontal length: {required: true}
    vertical length: {}
    vertical coordinate:
      values: [height, log pressure, levels]
    vertical length factors: {}
ensemble > method > inflation:
  keys:
    relaxation to prior perturbations: {}
    relaxation to prior spread: {}
    multiplicative: {}
    additive:
      blocks: [ensemble > method > inflation > additive]
variational > variational > iterations > localization:
  keys:
    horizontal length:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
    vertical length:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
variational > variational > iterations > online diagnostics:
  keys:
    write increment: {}
    increment:
      blocks: [variational > final > increment > output]
  other keys: [adj obs test, adj tlm test, online adj test, tlm approx test, tlm taylor test]
variational > final > increment > output:
  keys:
    state component:
      blocks: [variational > output]
    states:
      blocks: [variational > final > increment > output > states]
hofx > observations > observers > obs space:
  keys:
    name: {required: true}
    obsdatain:
      required: true
      blocks: [hofx > observations > observers > obs space > obsdatain]
    obsdataout:
      blocks: [hofx > observations > observers > obs space > obsdatain]
    simulated variables: {required: true}
    observed variables: {}
    channels: {}
    distribution: {}
    io pool: {}
    obs perturbations seed: {}
hofx > observations > observers > obs operator (VertInterp):
  kinds: [VertInterp]
  keys:
    name:
      required: true
      values: [VertInterp]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
    vertical coordinate:
      values: [air_pressure, height, geometric_height, height_above_mean_sea_level, geopotential_height]
    observation vertical coordinate: {}
    observation vertical coordinate group: {}
    interpolation method:
      values: [automatic, linear, log-linear, nearest-neighbor]
    vertical coordinate backup:
      values: [air_pressure, height, geometric_height, height_above_mean_sea_level, geopotential_height]
    observation vertical coordinate backup: {}
    observation vertical coordinate group backup: {}
    interpolation method backup:
      values: [automatic, linear, log-linear, nearest-neighbor]
    hofx scaling field: {}
    hofx scaling field group: {}
hofx > observations > observers > obs operator (Identity):
  kinds: [Identity]
  keys:
    name:
      required: true
      values: [Identity]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
hofx > observations > observers > obs operator (SfcPCorrected):
  kinds: [SfcPCorrected]
  keys:
    name:
      required: true
      values: [SfcPCorrected]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
    geovar_geomz:
      values: [height_above_mean_sea_level, height]
    geovar_sfc_geomz:
      values: [height_above_mean_sea_level_at_surface, surface_altitude]
    da_psfc_scheme:
      values: [UKMO, WRFDA]
hofx > observations > observers > obs operator (SfcCorrected):
  kinds: [SfcCorrected]
  keys:
    name:
      required: true
      values: [SfcCorrected]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
    geovar_geomz:
      values: [height_above_mean_sea_level, height]
    geovar_sfc_geomz:
      values: [height_above_mean_sea_level_at_surface, surface_altitude]
    correction scheme to use:
      values: [UKMO, WRFDA]
hofx > observations > observers > obs operator (GnssroRefNCEP):
  kinds: [GnssroRefNCEP, GnssroRef]
  keys:
    name:
      required: true
      values: [GnssroRefNCEP, GnssroRef]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
    obs options:
      blocks: [hofx > observations > observers > obs operator (GnssroRefNCEP) > obs options]
hofx > observations > observers > obs operator (CRTM):
  kinds: [CRTM]
  keys:
    name:
      required: true
      values: [CRTM]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
    obs options:
      required: true
      blocks: [hofx > observations > observers > obs operator (CRTM) > obs options]
    Absorbers:
      values: [H2O, O3, CO2]
    Clouds:
      values: [Water, Ice, Rain, Snow, Graupel]
    Cloud_Fraction: {}
    Cloud_Seeding: {}
    SurfaceWindGeoVars:
      values: [uv, vector]
    linear obs operator:
      blocks: [hofx > observations > observers > obs operator (CRTM) > linear obs operator]
hofx > observations > observers > obs operator (Composite):
  kinds: [Composite]
  keys:
    name:
      required: true
      values: [Composite]
    variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    observation alias file: {}
    components:
      required: true
      blocks: [hofx > observations > observers > obs operator (VertInterp), hofx > observations > observers > obs operator (Identity), hofx > observations > observers > obs operator (SfcPCorrected), hofx > observations > observers > obs operator (SfcCorrected), hofx > observations > observers > obs operator (GnssroRefNCEP), hofx > observations > observers > obs operator (CRTM), hofx > observations >
          observers > obs operator (Composite)]
hofx > observations > observers > obs error:
  keys:
    covariance model:
      values: [diagonal]
  other keys: [member, number of members, obs perturbations amplitude, random amplitude, zero-mean perturbations]
hofx > observations > observers > obs bias:
  keys:
    input file: {}
    output file: {}
    output format:
      values: [jedi, old jedi, gsi]
    sensor: {}
    variational bc:
      blocks: [hofx > observations > observers > obs bias > variational bc]
    static bc:
      blocks: [hofx > observations > observers > obs bias > variational bc]
    covariance:
      blocks: [hofx > observations > observers > obs bias > covariance]
hofx > observations > observers > obs filters (PreQC):
  kinds: [PreQC]
  keys:
    filter:
      required: true
      values: [PreQC]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    minvalue: {}
    maxvalue: {}
    inputQC: {}
hofx > observations > observers > obs filters (Background Check):
  kinds: [Background Check]
  keys:
    filter:
      required: true
      values: [Background Check]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    threshold: {}
    absolute threshold: {}
    function absolute threshold:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    remove bias correction: {}
hofx > observations > observers > obs filters (Bounds Check):
  kinds: [Bounds Check]
  keys:
    filter:
      required: true
      values: [Bounds Check]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    minvalue: {}
    maxvalue: {}
    min_exclusive: {}
    max_exclusive: {}
    test variables:
      blocks: [hofx > observations > observers > obs filters (Bounds Check) > test variables]
    treat missing as out of bounds: {}
    flag all filter variables if any test variable is out of bounds: {}
hofx > observations > observers > obs filters (Domain Check):
  kinds: [Domain Check]
  keys:
    filter:
      required: true
      values: [Domain Check]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
hofx > observations > observers > obs filters (Perform Action):
  kinds: [Perform Action, BlackList, RejectList]
  keys:
    filter:
      required: true
      values: [Perform Action, BlackList, RejectList]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
hofx > observations > observers > obs filters (Difference Check):
  kinds: [Difference Check]
  keys:
    filter:
      required: true
      values: [Difference Check]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    minvalue: {}
    maxvalue: {}
    min_exclusive: {}
    max_exclusive: {}
    value:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    reference:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    threshold: {}
hofx > observations > observers > obs filters (Gaussian Thinning):
  kinds: [Gaussian Thinning, Gaussian_Thinning]
  keys:
    filter:
      required: true
      values: [Gaussian Thinning, Gaussian_Thinning]
    apply at iterations: {}
    defer to post: {}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
    where:
      blocks: [hofx > observations > observers > obs filters (PreQC) > where]
    where operator:
      values: [and, or]
    action:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    actions:
      blocks: [hofx > observations > observers > obs filters (PreQC) > action (reject), hofx > observations > observers > obs filters (PreQC) > action (inflate error), hofx > observations > observers > obs filters (PreQC) > action (assign error)]
    horizontal_mesh: {}
    use_reduced_horizontal_grid: {}
    round_horizontal_bin_count_to_nearest: {}
    vertical_mesh: {}
    vertical_min: {}
    vertical_max: {}
    vertical_coordinate: {}
    time_mesh: {}
    time_min: {}
    time_max: {}
    category_variable:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    priority_variable:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    distance_norm:
      values: [geodesic]
hofx > observations > observers > obs filters (ROobserror):
  kinds: [ROobserror, NCEP, NBAM]
  keys:
    filter:
      required: true
      values: [ROobserror]
    apply at iterations: {}
    defer to post: {}
    errmodel:
      required: true
      values: [NCEP, NBAM]
    variable: {}
    filter variables: {}
    where: {}
hofx > observations > observers > obs filters (GOMsaver):
  kinds: [GOMsaver, YDIAGsaver]
  keys:
    filter:
      required: true
      values: [GOMsaver, YDIAGsaver]
    apply at iterations: {}
    defer to post: {}
    filename: {required: true}
    filter variables:
      blocks: [hofx > observations > observers > obs operator (VertInterp) > variables]
calibration > background error > saber central block > read:
  keys:
    io:
      blocks: [calibration > background error > saber central block > read > io]
    drivers:
      blocks: [calibration > background error > saber central block > read > drivers]
    model:
      blocks: [calibration > background error > saber central block > read > model]
    nicas:
      blocks: [calibration > background error > saber central block > read > nicas]
    horizontal length:
      blocks: [calibration > background error > saber central block > read > horizontal length]
    vertical length:
      blocks: [calibration > background error > saber central block > read > horizontal length]
    grids:
      blocks: [calibration > background error > saber central block > read > grids]
    vertical balance:
      blocks: [calibration > background error > saber central block > read > vertical balance]
    sampling:
      blocks: [calibration > background error > saber central block > read > sampling]
    diagnostics:
      blocks: [calibration > background error > saber central block > read > diagnostics]
    ensemble sizes:
      blocks: [calibration > background error > saber central block > read > ensemble sizes]
    variance:
      blocks: [calibration > background error > saber central block > read > variance]
    fit:
      blocks: [calibration > background error > saber central block > read > fit]
    dirac:
      blocks: [calibration > background error > saber central block > read > dirac]
    input model files:
      blocks: [calibration > background error > saber central block > read > input model files]
    output model files:
      blocks: [calibration > background error > saber central block > read > output model files]
    model file:
      blocks: [calibration > background error > saber central block > read > horizontal length]
    write to model file:
      blocks: [variational > output]
  other keys: [adv_mode, advmode, atlas file, avg_nbins, check_, colorlog, datadir, dc, default_seed, diag_interp, diag_rhflt, diag_rvflt, draw_type, ens1_ne, ens1_nsub, fast_sampling, fname_nicas, fname_samp, fname_vbal, forced_radii, forced_var, gau_approx, general, grid_output, input atlas files, io_keys, irmax, lev2d, load_, load_half, load_mom, load_samp_global, load_strip, load_vbal_cov, local
      profiles, local_diag, local_dlat, local_rad, lsqrt, mask_check, mask_type, max_lev, method, min_lev, minim_algo, mpicom, msvalr, nc1, nc1max, nc2, nc3, ne, nearest 3d level, network, new_hdiag, new_mom, new_nicas, new_var, new_vbal, new_vbal_cov, nicas_draw_type, nicas_interp, nl0r, nprocio, nrep, ntry, optimality test, output atlas files, parallel_io, prefix, repro, resol, rh, rv, rvflt, samp_interp_type,
    stddev, strategy, subsamp, universe radius, universe_rad, update_, var_filter, var_niter, var_npass, var_rhflt, variables, vbal_dlat, vbal_pseudo_inv, vbal_pseudo_inv_mmax, vbal_pseudo_inv_var_th, vbal_rad, verbosity, write to atlas file, write_, write_analysis, write_feedback, write_increment, write_to_model_file]
dirac > background error (ensemble) > localization (horizontal length) > horizontal length:
  keys:
    filename: {}
    variable: {}
    date: {}
    stream name: {}
    state variables: {}
    heights: {}
    latitudes: {}
    values: {}
  other keys: [no_transf, transform model to analysis]
dirac > background error (ensemble) > localization (horizontal length) > groups:
  keys:
    horizontal length:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
    vertical length:
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
    variables: {required: true}
dirac > background error (ensemble) > localization (horizontal length) > wavebands:
  keys:
    longer than: {required: true}
    horizontal length:
      required: true
      blocks: [dirac > background error (ensemble) > localization (horizontal length) > horizontal length]
dirac > background error (hybrid) > components > weight:
  keys:
    filename: {}
    variable: {}
    date: {}
    stream name: {}
    state variables: {}
    heights: {}
    latitudes: {}
    value: {}
    beta: {}
    above tropopause: {}
    taper levels: {}
  other keys: [no_transf, transform model to analysis]
ensemble > method > inflation > additive:
  keys:
    scale: {required: true}
    covariance:
      blocks: [dirac > background error (static)]
variational > final > increment > output > states:
  keys:
    state component:
      required: true
      blocks: [variational > output]
hofx > observations > observers > obs space > obsdatain:
  keys:
    engine:
      blocks: [hofx > observations > observers > obs space > obsdatain > engine]
    obsfile: {}
    obsgrouping:
      blocks: [hofx > observations > observers > obs space > obsdatain > obsgrouping]
  other keys: [max frame size]
hofx > observations > observers > obs operator (VertInterp) > variables:
  keys:
    name: {required: true}
    channels: {}
hofx > observations > observers > obs operator (GnssroRefNCEP) > obs options:
  keys:
    use_compress: {}
hofx > observations > observers > obs operator (CRTM) > obs options:
  keys:
    Sensor_ID:
      required: true
      values: [amsua_aqua, amsua_metop-a, amsua_metop-b, amsua_metop-c, amsua_n15, amsua_n16, amsua_n17, amsua_n18, amsua_n19, atms_n20, atms_n21, atms_npp, mhs_metop-a, mhs_metop-b, mhs_metop-c, mhs_n18, mhs_n19]
    CoefficientPath: {}
    EndianType: {}
    IRVISlandCoeff: {}
  other keys: [IRVISiceCoeff, IRVISsnowCoeff, IRwaterCoeff, VISwaterCoeff]
hofx > observations > observers > obs operator (CRTM) > linear obs operator:
  keys:
    Absorbers:
      values: [H2O, O3, CO2]
    Clouds:
      values: [Water, Ice, Rain, Snow, Graupel]
hofx > observations > observers > obs bias > variational bc:
  keys:
    predictors:
      blocks: [hofx > observations > observers > obs bias > variational bc > predictors]
hofx > observations > observers > obs bias > covariance:
  keys:
    minimal required obs number: {}
    variance range: {}
    step size: {}
    largest analysis variance: {}
    prior:
      blocks: [hofx > observations > observers > obs bias > covariance > prior]
    output file: {}
hofx > observations > observers > obs filters (PreQC) > where:
  keys:
    minvalue: {}
    maxvalue: {}
    min_exclusive: {}
    max_exclusive: {}
    variable:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    is_in: {}
    is_not_in: {}
    value:
      values: [is_valid, is_not_valid]
    is_defined: {}
    is_not_defined: {}
    is_close_to_any_of: {}
    is_not_close_to_any_of: {}
    absolute_tolerance: {}
    relative_tolerance: {}
    matches_regex: {}
    matches_wildcard: {}
    matches_any_wildcard: {}
    any_bit_set_of: {}
    any_bit_unset_of: {}
hofx > observations > observers > obs filters (PreQC) > action (reject):
  kinds: [reject, passivate, accept, reduce obs space]
  keys:
    name:
      required: true
      values: [reject, passivate, accept, reduce obs space]
hofx > observations > observers > obs filters (PreQC) > action (inflate error):
  kinds: [inflate error]
  keys:
    name:
      required: true
      values: [inflate error]
    inflation factor: {}
    inflation variable:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
hofx > observations > observers > obs filters (PreQC) > action (assign error):
  kinds: [assign error]
  keys:
    name:
      required: true
      values: [assign error]
    error parameter: {}
    error parameter vector: {}
    error function:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
hofx > observations > observers > obs filters (Background Check) > function absolute threshold:
  keys:
    name: {required: true}
    channels: {}
    options:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorModelStepwiseLinear), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorModelRamp), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (CLWRetMW), hofx > observations
          > observers > obs filters (Background Check) > function absolute threshold > options (CLWRetSymmetricMW), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ChannelUseflagCheckRad), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorLatRad), hofx > observations > observers
          > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorTransmitTopRad), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorTopoRad), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorSurfJacobianRad), hofx > observations
          > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorBoundMW), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (InterChannelConsistencyCheck)]
hofx > observations > observers > obs filters (Bounds Check) > test variables:
  keys:
    name: {required: true}
    channels: {}
    options:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorModelStepwiseLinear), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorModelRamp), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (CLWRetMW), hofx > observations
          > observers > obs filters (Background Check) > function absolute threshold > options (CLWRetSymmetricMW), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ChannelUseflagCheckRad), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorLatRad), hofx > observations > observers
          > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorTransmitTopRad), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorTopoRad), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorSurfJacobianRad), hofx > observations
          > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorBoundMW), hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (InterChannelConsistencyCheck)]
    minvalue: {}
    maxvalue: {}
calibration > background error > saber central block > read > io:
  keys:
    data directory: {}
    files prefix: {}
    alias:
      blocks: [calibration > background error > saber central block > read > io > alias]
    overriding nicas file: {}
    overriding sampling file: {}
    overriding vertical balance file: {}
  other keys: [gsi data file, gsi namelist, io tasks, new files, overriding lowres moments file, overriding moments file, overriding psichitouv file, overriding universe radius file, overriding vertical covariance file, parallel netcdf]
calibration > background error > saber central block > read > drivers:
  keys:
    multivariate strategy:
      values: [univariate, duplicated, common, specific_univariate]
    compute correlation: {}
    compute localization: {}
    compute variance: {}
    compute vertical balance: {}
    compute nicas: {}
    read global sampling: {}
  other keys: [adjoints test, compute covariance, compute hybrid weights, compute lowres correlation, compute lowres covariance, compute lowres localization, compute moments, compute normality, compute vertical covariance, hybrid source, internal consistency test, internal dirac test, interpolate from gsi data, localization optimality test, normalization test, randomization test, read global nicas,
    read local nicas, read local sampling, read moments, read universe radius, read vertical balance, read vertical covariance, vertical balance inverse test, write diagnostics, write diagnostics detail, write diagnostics in yaml, write global nicas, write global sampling, write local nicas, write local sampling, write moments, write nicas grids, write nicas steps, write sampling grids, write universe
      radius, write vertical balance, write vertical covariance]
calibration > background error > saber central block > read > model:
  keys:
    variables: {}
    groups:
      blocks: [calibration > background error > saber central block > read > model > groups]
    level for 2d variables:
      values: [first, last, top, bottom]
  other keys: [2d variables, do not cross mask boundaries, nearest 3d level]
calibration > background error > saber central block > read > nicas:
  keys:
    explicit length-scales: {}
    horizontal length-scale:
      blocks: [calibration > background error > saber central block > read > nicas > horizontal length-scale]
    vertical length-scale:
      blocks: [calibration > background error > saber central block > read > nicas > horizontal length-scale]
  other keys: [common localization weights, grid type, horizontal interpolation test, interpolation in global file, interpolation type, max horizontal grid size, maximum level, min effective resolution, minimum level, normalization randomization size, overriding component in file, positive-definiteness test, resolution, same horizontal convolution, similar levels threshold]
calibration > background error > saber central block > read > horizontal length:
  keys:
    filename: {required: true}
    date: {}
  other keys: [no_transf, state variables, stream name, transform model to analysis]
calibration > background error > saber central block > read > grids:
  keys:
    io:
      blocks: [calibration > background error > saber central block > read > io]
    drivers:
      blocks: [calibration > background error > saber central block > read > drivers]
    model:
      blocks: [calibration > background error > saber central block > read > model]
    nicas:
      blocks: [calibration > background error > saber central block > read > nicas]
    horizontal length:
      blocks: [calibration > background error > saber central block > read > horizontal length]
    vertical length:
      blocks: [calibration > background error > saber central block > read > horizontal length]
  other keys: [adv_mode, advmode, atlas file, avg_nbins, check_, colorlog, datadir, dc, default_seed, diag_interp, diag_rhflt, diag_rvflt, draw_type, ens1_ne, ens1_nsub, fast_sampling, fname_nicas, fname_samp, fname_vbal, forced_radii, forced_var, gau_approx, general, grid_output, input atlas files, io_keys, irmax, lev2d, load_, load_half, load_mom, load_samp_global, load_strip, load_vbal_cov, local
      profiles, local_diag, local_dlat, local_rad, lsqrt, mask_check, mask_type, max_lev, method, min_lev, minim_algo, mpicom, msvalr, nc1, nc1max, nc2, nc3, ne, nearest 3d level, network, new_hdiag, new_mom, new_nicas, new_var, new_vbal, new_vbal_cov, nicas_draw_type, nicas_interp, nl0r, nprocio, nrep, ntry, optimality test, output atlas files, parallel_io, prefix, repro, resol, rh, rv, rvflt, samp_interp_type,
    stddev, strategy, subsamp, universe radius, universe_rad, update_, var_filter, var_niter, var_npass, var_rhflt, variables, vbal_dlat, vbal_pseudo_inv, vbal_pseudo_inv_mmax, vbal_pseudo_inv_var_th, vbal_rad, verbosity, write to atlas file, write_, write_analysis, write_feedback, write_increment, write_to_model_file]
calibration > background error > saber central block > read > vertical balance:
  keys:
    vbal:
      blocks: [calibration > background error > saber central block > read > vertical balance > vbal]
    pseudo inverse: {}
    dominant mode: {}
  other keys: [identity blocks, variance threshold]
calibration > background error > saber central block > read > sampling:
  keys:
    local diagnostic: {}
    averaging latitude width: {}
  other keys: [angular sectors, averaging length-scale, computation grid size, contiguous levels threshold, diagnostic grid size, distance class width, distance classes, grid type, interpolation type, masks, max number of draws, reduced levels]
calibration > background error > saber central block > read > diagnostics:
  keys:
    target ensemble size: {}
    diagnosed lengths scaling: {}
  other keys: [gaussian approximation, generalized kurtosis threshold, histogram bins, target lowres ensemble size]
calibration > background error > saber central block > read > ensemble sizes:
  keys:
    sub-ensembles: {}
  other keys: [lowres sub-ensembles, total ensemble size, total lowres ensemble size]
calibration > background error > saber central block > read > variance:
  keys:
    objective filtering: {}
    filtering iterations: {}
    initial length-scale:
      blocks: [calibration > background error > saber central block > read > nicas > horizontal length-scale]
    explicit stddev: {}
    stddev:
      blocks: [calibration > background error > saber central block > read > nicas > horizontal length-scale]
  other keys: [filtering passes, smoother max horizontal grid size, smoother min effective resolution, smoother resolution]
calibration > background error > saber central block > read > fit:
  keys:
    number of components: {}
  other keys: [horizontal filtering length-scale, vertical filtering length-scale, vertical stride]
calibration > background error > saber central block > read > dirac:
  keys:
    latitude: {required: true}
    longitude: {required: true}
    level: {required: true}
    variable: {required: true}
calibration > background error > saber central block > read > input model files:
  kinds: [rh, rv, stddev, StdDev, universe radius]
  keys:
    component:
      values: ['1']
    parameter:
      required: true
      values: [rh, rv, stddev, StdDev, universe radius]
    file:
      required: true
      blocks: [calibration > background error > saber central block > read > horizontal length]
  other keys: [filename]
calibration > background error > saber central block > read > output model files:
  kinds: [stddev, var, cor_rh, cor_rv, loc_rh, loc_rv, rh, rv, nicas_norm, dirac_nicas]
  keys:
    component:
      values: ['1']
    parameter:
      required: true
      values: [stddev, var, cor_rh, cor_rv, loc_rh, loc_rv, rh, rv, nicas_norm, dirac_nicas]
    file:
      required: true
      blocks: [variational > output]
  other keys: [filename]
hofx > observations > observers > obs space > obsdatain > engine:
  keys:
    type:
      values: [H5File]
    obsfile: {required: true}
    missing file action:
      values: [error, warn]
    allow overwrite: {}
hofx > observations > observers > obs space > obsdatain > obsgrouping:
  keys:
    group variables: {}
    sort variable: {}
    sort group: {}
    sort order:
      values: [ascending, descending]
hofx > observations > observers > obs bias > variational bc > predictors:
  kinds: [constant, sensorScanAngle, emissivityJacobian, lapseRate]
  keys:
    name:
      required: true
      values: [constant, sensorScanAngle, emissivityJacobian, lapseRate, emissivity, lapse_rate, scan_angle]
    order: {}
    tlapse: {}
hofx > observations > observers > obs bias > covariance > prior:
  keys:
    input file: {required: true}
    inflation:
      blocks: [hofx > observations > observers > obs bias > covariance > prior > inflation]
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorModelStepwiseLinear)
: kinds: [ObsErrorModelStepwiseLinear]
  keys:
    xvar:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    xvals: {required: true}
    errors: {required: true}
    scale_factor_var:
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorModelRamp)
: kinds: [ObsErrorModelRamp]
  keys:
    channels: {}
    xvar:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    x0: {required: true}
    x1: {required: true}
    x2: {}
    err0: {required: true}
    err1: {required: true}
    err2: {}
hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (CLWRetMW):
  kinds: [CLWRetMW]
  keys:
    clwret_ch238: {required: true}
    clwret_ch314: {required: true}
    clwret_types: {required: true}
    bias_application:
      values: [HofX, ObsValue]
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (CLWRetSymmetricMW)
: kinds: [CLWRetSymmetricMW]
  keys:
    clwret_ch238: {required: true}
    clwret_ch314: {required: true}
    clwret_types: {}
    bias_application:
      values: [HofX, ObsValue]
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ChannelUseflagCheckRad)
: kinds: [ChannelUseflagCheckRad]
  keys:
    channels: {required: true}
    use_flag: {required: true}
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorLatRad)
: kinds: [ObsErrorFactorLatRad]
  keys:
    latitude_parameters: {required: true}
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorTransmitTopRad)
: kinds: [ObsErrorFactorTransmitTopRad]
  keys:
    channels: {required: true}
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorTopoRad)
: kinds: [ObsErrorFactorTopoRad]
  keys:
    channels: {required: true}
    sensor:
      required: true
      values: [amsua, amsua_aqua, amsua_metop-a, amsua_metop-b, amsua_metop-c, amsua_n15, amsua_n16, amsua_n17, amsua_n18, amsua_n19, mhs, mhs_metop-a, mhs_metop-b, mhs_metop-c, mhs_n18, mhs_n19]
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorFactorSurfJacobianRad)
: kinds: [ObsErrorFactorSurfJacobianRad]
  keys:
    channels: {required: true}
    sensor: {}
    obserr_demisf: {required: true}
    obserr_dtempf: {required: true}
hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (ObsErrorBoundMW):
  kinds: [ObsErrorBoundMW]
  keys:
    channels: {required: true}
    sensor:
      required: true
      values: [amsua, amsua_aqua, amsua_metop-a, amsua_metop-b, amsua_metop-c, amsua_n15, amsua_n16, amsua_n17, amsua_n18, amsua_n19, mhs, mhs_metop-a, mhs_metop-b, mhs_metop-c, mhs_n18, mhs_n19]
    obserr_function:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    obserr_bound_latitude:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    obserr_bound_transmittop:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    obserr_bound_topo:
      required: true
      blocks: [hofx > observations > observers > obs filters (Background Check) > function absolute threshold]
    obserr_bound_max: {required: true}
    threshold: {}
? hofx > observations > observers > obs filters (Background Check) > function absolute threshold > options (InterChannelConsistencyCheck)
: kinds: [InterChannelConsistencyCheck]
  keys:
    channels: {required: true}
    use_flag: {required: true}
    sensor:
      required: true
      values: [amsua, amsua_aqua, amsua_metop-a, amsua_metop-b, amsua_metop-c, amsua_n15, amsua_n16, amsua_n17, amsua_n18, amsua_n19]
calibration > background error > saber central block > read > io > alias:
  keys:
    in code: {required: true}
    in file: {required: true}
calibration > background error > saber central block > read > model > groups:
  keys:
    group name: {required: true}
    variables: {required: true}
calibration > background error > saber central block > read > nicas > horizontal length-scale:
  keys:
    groups: {}
    value: {}
    profile: {}
  other keys: [variables]
calibration > background error > saber central block > read > vertical balance > vbal:
  keys:
    balanced variable: {required: true}
    unbalanced variable: {required: true}
    diagonal regression: {}
    diagonal autocovariance: {}
  other keys: [identity block weight]
hofx > observations > observers > obs bias > covariance > prior > inflation:
  keys:
    ratio: {}
    ratio for small dataset: {}
