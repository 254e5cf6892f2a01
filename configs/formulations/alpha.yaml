# The hybrid as Wang et al. (2013) write it: minimized over the alpha control variable, here by Lanczos.
# From the top of the checkout: jedipy variational configs/formulations/alpha.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: hybrid
    inverse beta1: 0.25                   # the static B's weight; the ensemble gets the rest
    components:
    - covariance: {covariance model: static}
    - covariance:
        covariance model: ensemble
        members from template:
          {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
        localization: {horizontal length: 3000 km, vertical length: 12 km}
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
  minimizer: {algorithm: Lanczos}         # or CG; DRPLanczos takes the same steps in observation space
  iterations: [{ninner: 40}]              # the log gives each loop's condition number
output: {filename: out/alpha/analysis.nc}
