# Scale-dependent localization: the members' long waves get a longer one.
# From the top of the checkout: jedipy variational configs/formulations/wavebands.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: ensemble
    members from template:
      {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
    localization:
      wavebands:                          # from the longest waves down
      - {longer than: 10000 km, horizontal length: 7000 km}
      - {longer than: 5000 km, horizontal length: 4500 km}
      horizontal length: 3000 km          # for the remaining, shortest waves
      vertical length: 12 km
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
output: {filename: out/wavebands/analysis.nc}
