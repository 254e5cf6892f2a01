# The ensemble gives way to the static B across the humidity tropopause (Massart 2019, section 4.1.3).
# From the top of the checkout: jedipy variational configs/formulations/tropopause.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: hybrid
    components:
    - weight: {value: 0.25, above tropopause: 1, taper levels: 2}    # 2 levels each way; the default 5 suits more
      covariance: {covariance model: static}
    - weight: {value: 0.75, above tropopause: 0, taper levels: 2}
      covariance:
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
  iterations: [{ninner: 40}]
output: {filename: out/tropopause/analysis.nc}
