# Hybrid weights that vary with height and place, and an inflated ensemble.
# From the top of the checkout: jedipy variational configs/formulations/weights.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: hybrid
    components:
    - weight:
        heights: [10 km, 20 km]           # or latitudes; without either, one value for each level
        value: [0.5, 1]                   # linear in between, and constant beyond
      covariance: {covariance model: static}
    - weight:
        filename: testdata/tuning.nc      # a field on the cells, with or without levels
        variable: ensemble_weight         # without this, each analysis variable's own name
      covariance:
        covariance model: ensemble
        members from template:
          {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
        localization: {horizontal length: 3000 km, vertical length: 12 km}
        inflation value: 1.1              # multiplies the members' departures
        inflation field: {filename: testdata/tuning.nc, variable: inflation}    # and so does this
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
output: {filename: out/weights/analysis.nc}
