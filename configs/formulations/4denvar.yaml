# 4DEnVar: the members' evolution carries the increment through the window.
# From the top of the checkout, after the forecasts window_background.yaml and window_members.yaml:
# jedipy variational configs/formulations/4denvar.yaml
cost function:
  cost type: 4D-Ens-Var
  time window: {begin: 2018-04-15T03:00:00Z, length: PT6H}
  subwindow: PT3H                         # states at 03, 06 and 09 UTC
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: out/window/background.$h.nc}    # or `states:` with a list of them
  background error:
    covariance model: ensemble
    members from template:                # $h is filled in with each time
      {template: {filename: "out/window/mem%m%.$h.nc"}, pattern: "%m%", nmembers: 6, zero padding: 3}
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
output: {filename: out/4denvar/analysis.$h.nc}    # one for each time; without $h, the middle one
