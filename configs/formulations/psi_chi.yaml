# Localization of the stream function and the velocity potential, in place of the wind.
# From the top of the checkout: jedipy variational configs/formulations/psi_chi.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: ensemble
    members from template:
      {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
    localization:
      space: psi-chi                      # the localization's own slope then adds to the wind's variance,
      wavebands:                          # most of all for long waves, so give those a long localization
      - {longer than: 8000 km, horizontal length: 8000 km}
      horizontal length: 4000 km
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
output: {filename: out/psi_chi/analysis.nc}
