# Layouts that jedipy 0.1.0 rewrites across several levels of keys, so that keys.yaml cannot show them.
cost function:
  window begin: 2018-04-14T21:00:00Z
  window length: PT6H
  geometry: {mesh file: mesh.nc}
  background: {filename: background.nc}
  background error:
    covariance model: ensemble
    members: [{filename: mem01.nc}, {filename: mem02.nc}]
    localization:
      localization method: BUMP
      bump: {prefix: loc, strategy: common, method: loc, load_nicas: 1, lev2d: last}
  observations:
  - obs space: {name: sondes, obsdatain: {obsfile: sondes.h5}, simulated variables: [air_temperature]}
    obs operator: {name: VertInterp}
    obs filters:
    - filter: Domain Check
      where:
      - variable: {name: air_pressure@MetaData}
        is_defined:
output:
  analysis: {filename: analysis.nc, stream name: analysis}
final:
  increment:
    output: {state component: {states: [{filename: increment.nc}]}}
