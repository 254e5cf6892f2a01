# Three cycles of the 4D hybrid. The forecasts run to the end of each window. The first cycle is a 3D analysis.
# From the top of the checkout: jedipy forecast configs/cycle_members.yaml; jedipy cycle configs/cycle_4d.yaml
cycle: {first: 2018-04-15T00:00:00Z, last: 2018-04-15T12:00:00Z, interval: PT6H, directory: out/cycle_4d}
initial state: {filename: testdata/background.nc}
model: {name: built-in}
analysis: configs/formulations/4dhybrid.yaml    # the driver overrules its window, background, members and output
ensemble:
  initial members:
    members from template:
      template: {filename: "out/cycle_members/mem%m%.nc"}
      pattern: "%m%"
      nmembers: 6
      zero padding: 3
  method:                             # it updates the members at the middle of the window
    name: LETKF
    localization: {horizontal length: 3000 km, vertical length: 12 km}
    inflation: {relaxation to prior spread: 0.9}
  coupling: two-way
keep: {time slots: 1}                 # only the latest cycle keeps its states at -3 h and +3 h
