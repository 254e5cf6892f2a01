# Time-lagged members: six members at three times make an ensemble of eighteen.
# From the top of the checkout, after the forecasts window_background.yaml and window_members.yaml:
# jedipy variational configs/formulations/time_lags.yaml
cost function:
  cost type: 3D-Var
  time window: {begin: 2018-04-15T03:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: out/window/background.$h.nc}
  background error:
    covariance model: ensemble
    members from template:                # $h is filled in with each time
      {template: {filename: "out/window/mem%m%.$h.nc"}, pattern: "%m%", nmembers: 6, zero padding: 3}
    time lags: [-PT3H, PT0H, PT3H]        # each time's members depart from their own mean
    localization: {horizontal length: 3000 km, vertical length: 12 km}
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {obsfile: testdata/cycle/sondes.$Y$M$D$h.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward, specificHumidity]
      obs operator: {name: VertInterp}
    - obs space:
        name: surface
        obsdatain: {engine: {obsfile: testdata/cycle/sfc.$Y$M$D$h.h5}}
        simulated variables: [stationPressure]
      obs operator: {name: SfcPCorrected}
    - obs space:
        name: aircraft                    # these are spread over the window
        obsdatain: {engine: {obsfile: testdata/cycle/aircraft.$Y$M$D$h.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward]
      obs operator: {name: VertInterp}
variational:
  iterations: [{ninner: 40}]
output: {filename: out/time_lags/analysis.nc}
