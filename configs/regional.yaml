# 3DVar on a limited-area mesh, with observation files that cover the globe. No filter is needed for the domain.
# From the top of the checkout: jedipy variational configs/regional.yaml
cost function:
  time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
  geometry:
    mesh file: testdata/regional/mesh.nc    # its bdyMaskCell marks the seven rings of the boundary zone
    closed rings: 7                         # the default, all of them; 2 would close only those that MPAS overwrites
  background: {filename: testdata/regional/background.nc}
  background error: {covariance model: static}
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {obsfile: testdata/sondes.h5}}
        obsdataout: {engine: {obsfile: out/regional/sondes.h5}}    # flag 15 outside the domain, 13 in closed rings
        simulated variables: [airTemperature, windEastward, windNorthward]
      obs operator: {name: VertInterp}
    - obs space:
        name: aircraft
        obsdatain: {engine: {obsfile: testdata/aircraft.h5}}
        simulated variables: [airTemperature, windEastward, windNorthward]
      obs operator: {name: VertInterp}
    - obs space:
        name: surface
        obsdatain: {engine: {obsfile: testdata/sfc.h5}}
        simulated variables: [stationPressure]
      obs operator: {name: SfcPCorrected}
    - obs space:
        name: amsua_n19
        obsdatain: {engine: {obsfile: testdata/amsua_n19.h5}}
        simulated variables: [brightnessTemperature]
        channels: 5-9
      obs operator: {name: CRTM, obs options: {Sensor_ID: amsua_n19}}
variational:
  iterations: [{ninner: 40}]
output: {filename: out/regional/analysis.nc}
final:
  increment: {output: {state component: {filename: out/regional/increment.nc}}}
