# The small benchmark: a 3DEnVar of conventional observations. Run it from this folder: jedipy variational run.yaml
cost function:
  cost type: 3D-Var
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry: {mesh file: mesh.nc}
  background: {filename: background.nc}
  background error:
    covariance model: ensemble
    members from template: {template: {filename: "mem%m%.nc"}, pattern: "%m%", nmembers: 20, zero padding: 2}
    localization: {horizontal length: 3000 km, vertical length: 9 km}
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {type: H5File, obsfile: sondes.h5}}
        obsdataout: {engine: {type: H5File, obsfile: out/sondes.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward, specificHumidity]
      obs operator: {name: VertInterp}
      obs filters: &filters
      - {filter: PreQC, maxvalue: 3}
      - {filter: Background Check, threshold: 20}
    - obs space:
        name: aircraft
        obsdatain: {engine: {type: H5File, obsfile: aircraft.h5}}
        obsdataout: {engine: {type: H5File, obsfile: out/aircraft.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward]
      obs operator: {name: VertInterp}
      obs filters: *filters
    - obs space:
        name: satwind
        obsdatain: {engine: {type: H5File, obsfile: satwind.h5}}
        obsdataout: {engine: {type: H5File, obsfile: out/satwind.h5}}
        simulated variables: [windEastward, windNorthward]
      obs operator: {name: VertInterp}
      obs filters: *filters
    - obs space:
        name: sfc
        obsdatain: {engine: {type: H5File, obsfile: sfc.h5}}
        obsdataout: {engine: {type: H5File, obsfile: out/sfc.h5}}
        simulated variables: [stationPressure]
      obs operator: {name: SfcPCorrected}
      obs filters: *filters
variational:
  minimizer: {algorithm: DRPCG}
  iterations:
  - {ninner: 20, gradient norm reduction: 0}
  - {ninner: 20, gradient norm reduction: 0}
output: {filename: out/analysis.nc}
final:
  increment: {output: {state component: {filename: out/increment.nc}}}
