# jedipy 0.1.0, as `python -m tests.interface.pin` found it. Do not edit.
jedipy:
  -h: {values: '0'}
  --help: {values: '0'}
  --version: {values: '0'}
jedipy demo:
  -h: {values: '0'}
  --help: {values: '0'}
  --output: {values: '1', default: demo}
jedipy variational:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
jedipy check:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  --no-files: {values: '0'}
jedipy hofx:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
jedipy single-obs:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  --variable: {values: '1', required: true}
  --lat: {values: '1', required: true}
  --lon: {values: '1', required: true}
  --level: {values: '1'}
  --pressure: {values: '1'}
  --innovation: {values: '1', default: '1.0'}
  --error: {values: '1', default: '1.0'}
  --output: {values: '1', required: true}
  --plot: {values: '1'}
jedipy dirac:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
jedipy train:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
jedipy forecast:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
jedipy ensemble:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
jedipy cycle:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --date: {values: '1'}
  --step:
    values: '1'
    choices: [background, members, analysis, ensemble, forecast, clean]
  --member: {values: '1'}
  --list: {values: '0'}
  --accept-changes: {values: '0'}
jedipy verify:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: +, required: true}
  --output: {values: '1', required: true}
  --truth: {values: '1'}
  --reference: {values: '1'}
  --mesh: {values: '1'}
  --first: {values: '1'}
  --last: {values: '1'}
  --climatology: {values: '1'}
  --ensemble-mean: {values: '1', repeats: true}
  --names: {values: +}
  --seed: {values: '1', default: '1'}
jedipy plot:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  --output: {values: '1'}
  --format:
    values: '1'
    default: png
    choices: [png, pdf, svg]
  --level: {values: '1'}
  --mesh: {values: '1'}
jedipy convert-obs:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: +, required: true}
  --output: {values: '1', required: true}
  --type:
    values: '1'
    choices: [sondes, aircraft, satwind, profiler, sfc]
  --date-order:
    values: '1'
    choices: [dmy, mdy]
  --decimal:
    values: '1'
    choices: [point, comma]
  --encoding: {values: '1'}
jedipy simulate-obs:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  --mesh: {values: '1', required: true}
  --output: {values: '1', required: true}
  --sondes: {values: '1'}
  --aircraft: {values: '1'}
  --satwind: {values: '1'}
  --sfc: {values: '1'}
  --like: {values: +}
  --radiances: {values: +}
  --all-sky: {values: '0'}
  --date: {values: '1'}
  --first: {values: '1'}
  --last: {values: '1'}
  --interval: {values: '1'}
  --window: {values: '1'}
  --subwindow: {values: '1'}
  --seed: {values: '1', default: '1'}
  --noise: {values: '1', default: '1.0'}
jedipy mesh:
  -h: {values: '0'}
  --help: {values: '0'}
  --cells: {values: '1'}
  --spacing: {values: '1'}
  --levels: {values: '1', default: '55'}
  --top: {values: '1', default: '30000.0'}
  --terrain: {values: '1'}
  --around: {values: '2'}
  --radius: {values: '1'}
  --output: {values: '1', required: true}
jedipy convert-state:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: +, required: true}
  --mesh: {values: '1', required: true}
  --output: {values: '1', required: true}
  --source-mesh: {values: '1'}
  --time: {values: '1'}
  --member: {values: '1'}
  --date: {values: '1'}
  --levels: {values: '1'}
  --top: {values: '1'}
mpasjedi_variational.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_hofx3d.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_error_covariance_toolbox.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_dirac.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_error_covariance_training.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_parameters.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_eda.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_enkf.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_forecast.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_hofx.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_enshofx.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_convertstate.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_rtpp.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_ens_mean_variance.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
mpasjedi_gen_ens_pert_B.x:
  -h: {values: '0'}
  --help: {values: '0'}
  argument 1: {values: '1', required: true}
  argument 2: {values: '?'}
  --validate-only: {values: '0'}
  --no-validate: {values: '0'}
  --output-json-schema: {values: '1'}
