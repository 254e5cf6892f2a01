# The background at 03, 06 and 09 UTC, for the examples that look through the window.
# From the top of the checkout: jedipy forecast configs/formulations/window_background.yaml
geometry: {mesh file: testdata/mesh.nc}
initial state: {filename: testdata/background.nc}
forecast length: PT9H
output: {filename: "out/window/background.$h.nc", hours: [3, 6]}    # the end is always written
