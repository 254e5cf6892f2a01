# The 3DEnVar of docs/tutorial.md, whose first command makes the observations.
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: testdata/mesh.nc}
  background: {filename: testdata/background.nc}
  background error:
    covariance model: ensemble
    members from template: {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
    localization: {horizontal length: 3000 km, vertical length: 12 km}
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {type: H5File, obsfile: out/tutorial/obs/sondes.h5}}
        obsdataout: {engine: {type: H5File, obsfile: out/tutorial/sondes.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward]
      obs operator: {name: VertInterp}
      obs filters: [{filter: Background Check, threshold: 5}]
    - obs space:
        name: surface
        obsdatain: {engine: {type: H5File, obsfile: out/tutorial/obs/sfc.h5}}
        simulated variables: [stationPressure]
      obs operator: {name: SfcPCorrected}
output: {filename: out/tutorial/analysis.nc}
final:
  increment: {output: {state component: {filename: out/tutorial/increment.nc}}}
