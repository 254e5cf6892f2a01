# 3DEnVar whose increment starts no gravity waves, with JEDI-MPAS 1.0's way of finding the pressure.
# From the top of the checkout: jedipy variational configs/balanced.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: ensemble
    members from template: {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
    localization: {horizontal length: 3000 km, vertical length: 12 km}
  normal mode constraint:     # inside the minimization, so the observations are fitted with balanced increments
    vertical modes: 2         # the fastest ones, which carry nearly all the noise in surface pressure
    iterations: 1
  pressure update: full field # independent of the constraint; the default converts only the increment
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {type: H5File, obsfile: testdata/sondes.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward]
      obs operator: {name: VertInterp}
    - obs space:
        name: surface
        obsdatain: {engine: {type: H5File, obsfile: testdata/sfc.h5}}
        simulated variables: [stationPressure]
      obs operator: {name: SfcPCorrected}
output: {filename: out/balanced/analysis.nc}
final:
  increment: {output: {state component: {filename: out/balanced/increment.nc}}}
