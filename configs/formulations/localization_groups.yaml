# Localization by variable, by level and by place.
# From the top of the checkout: jedipy variational configs/formulations/localization_groups.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: ensemble
    members from template:
      {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
    localization:
      horizontal length: {heights: [5 km, 20 km], values: [3000 km, 5000 km]}    # or latitudes
      vertical length: {heights: [0 km, 20 km], values: [8 km, 16 km]}
      groups:                             # each has its own alpha, and so no covariance with other variables
      - variables: [spechum]
        horizontal length: {filename: testdata/tuning.nc, variable: length}      # in metres
        vertical length: 6 km
      # multivariate strategy: univariate   # gives each of the other variables its own alpha too
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {obsfile: testdata/sondes.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward, specificHumidity]
      obs operator: {name: VertInterp}
    - obs space:
        name: surface
        obsdatain: {engine: {obsfile: testdata/sfc.h5}}
        simulated variables: [stationPressure]
      obs operator: {name: SfcPCorrected}
variational:
  iterations: [{ninner: 40}]
output: {filename: out/localization_groups/analysis.nc}
