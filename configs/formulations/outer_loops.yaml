# A mesh and a localization for each outer loop (Massart 2019).
# From the top of the checkout: jedipy variational configs/formulations/outer_loops.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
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
  iterations:
  - ninner: 20
    geometry: {mesh file: testdata/coarse_mesh.nc}
    localization: {horizontal length: 8000 km}    # the vertical length stays that of B
  - ninner: 20
    localization: {horizontal length: 4800 km}    # on the background's mesh
  - ninner: 40                                    # B as it stands; the analysis is that of this last B
output: {filename: out/outer_loops/analysis.nc}
