# 3D-FGAT: each observation is compared with the background nearest to its time, and there is one increment.
# From the top of the checkout, after the forecast window_background.yaml:
# jedipy variational configs/formulations/fgat.yaml
cost function:
  cost type: 3D-FGAT
  time window: {begin: 2018-04-15T03:00:00Z, length: PT6H}
  subwindow: PT3H                         # states at 03, 06 and 09 UTC
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: out/window/background.$h.nc}    # or `states:` with a list of them
  background error: {covariance model: static}    # or any other, with members at the middle of the window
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
      get values: {time interpolation: linear}    # optional: between the two nearest states
variational:
  iterations: [{ninner: 40}]
output: {filename: out/fgat/analysis.nc}
