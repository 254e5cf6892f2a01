# The GETKF in the YAML of JEDI's mpasjedi_enkf.x, as observer and solver in one step.
# From the top of the checkout: jedipy ensemble configs/getkf.yaml
geometry: {mesh file: testdata/mesh.nc}             # or JEDI's nml_file and streams_file
time window: {begin: 2018-04-14T21:00:00Z, length: PT6H}
background:
  members from template: {template: {filename: "testdata/mem%m%.nc"}, pattern: "%m%", nmembers: 6, zero padding: 2}
increment variables: [temperature, spechum, uReconstructZonal, uReconstructMeridional, surface_pressure]
observations:
  observers:
  - obs space:
      name: sondes
      obsdatain: {engine: {obsfile: testdata/sondes.h5}}
      obsdataout: {engine: {obsfile: out/getkf/sondes.h5}}    # gets each member's H(x)
      simulated variables: [airTemperature, windEastward, windNorthward]
    obs operator: {name: VertInterp}
    obs filters:
    - {filter: Background Check, threshold: 5}
    obs localizations:
    - {localization method: Horizontal Gaspari-Cohn, lengthscale: 3000e3}    # zero from here on
  - obs space:
      name: surface
      obsdatain: {engine: {obsfile: testdata/sfc.h5}}
      obsdataout: {engine: {obsfile: out/getkf/surface.h5}}
      simulated variables: [stationPressure]
    obs operator: {name: SfcPCorrected}
    obs localizations:
    - {localization method: Horizontal Gaspari-Cohn, lengthscale: 4000e3}
driver:                                             # or `run as observer only`, and then `read HX from disk`
  save posterior mean: true
  save posterior mean increment: true
  save posterior variance: true
local ensemble DA:
  solver: GETKF                                     # or LETKF
  vertical localization: {lengthscale: 8, lengthscale units: modellevel, fraction of retained variance: 0.9}
  inflation: {rtps: 0.9}
output: {filename: "out/getkf/mem%{member}%.nc"}    # mem000 is the mean
output increment: {filename: out/getkf/mean_increment.nc}
output variance posterior: {filename: out/getkf/variance.nc}
