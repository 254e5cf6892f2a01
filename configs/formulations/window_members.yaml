# Six members at 03, 06 and 09 UTC: forecasts from the background plus draws from the static B.
# From the top of the checkout: jedipy forecast configs/formulations/window_members.yaml
geometry: {mesh file: testdata/mesh.nc}
initial state: {filename: testdata/background.nc}
perturbations: {members: 6}
forecast length: PT9H
output: {filename: "out/window/mem%m%.$h.nc", hours: [3, 6]}    # the end is always written
