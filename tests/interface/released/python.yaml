# jedipy 0.1.0, as `python -m tests.interface.pin` found it. Do not edit.
__version__: attribute
Analysis: (state, increment, evaluations, history, condition_numbers, _trajectory, _bias_tables)
Analysis.condition_numbers: attribute
Analysis.evaluations: attribute
Analysis.history: attribute
Analysis.increment: attribute
Analysis.state: attribute
BackgroundCheck: (threshold=None, absolute_threshold=None, *, variables=None, iterations=(0,), where=..., actions=(Reject(),), stage=None, deferred=False, label=None, threshold_functions=(), without_bias=False)
BackgroundCheck.absolute_threshold: attribute
BackgroundCheck.actions: attribute
BackgroundCheck.check: (self, space)
BackgroundCheck.deferred: attribute
BackgroundCheck.flag: attribute
BackgroundCheck.iterations: attribute
BackgroundCheck.label: attribute
BackgroundCheck.needs_hofx: attribute
BackgroundCheck.rejects: (self, space, hofx, errors)
BackgroundCheck.run: (self, data, index)
BackgroundCheck.runs_at: attribute
BackgroundCheck.stage: attribute
BackgroundCheck.threshold: attribute
BackgroundCheck.threshold_functions: attribute
BackgroundCheck.variables: attribute
BackgroundCheck.where: attribute
BackgroundCheck.without_bias: attribute
ColumnOperator: (options=None)
ColumnOperator.check: (self, space)
ColumnOperator.diagnostics: (self, columns, space)
ColumnOperator.fields: attribute
ColumnOperator.hofx: (self, columns, space)
ColumnOperator.jacobians: (self, columns, space)
ColumnOperator.options: attribute
ColumnOperator.simulate: (self, state, space)
ColumnOperator is a: [ObsOperator]
Composite: (components)
Composite.check: (self, space)
Composite.components: attribute
Composite.simulate: (self, state, space)
Composite is a: [ObsOperator]
Covariance: ()
Covariance.components: attribute
Covariance.geometry: attribute
Covariance.layout: attribute
Covariance.multiply: (self, increment)
Covariance.observed_square_root: (self, observe)
Covariance.sampled_square_root: (self, observe)
Covariance.slots: attribute
Covariance.square_root: attribute
Covariance.variables: attribute
Ensemble: (geometry, layout, members)
Ensemble.__getitem__: (self, variable)
Ensemble.__len__: (self)
Ensemble.from_array: (geometry, layout, perturbations) on the class
Ensemble.from_states: (states, variables=('temperature', 'spechum', 'uReconstructZonal', 'uReconstructMeridional', 'surface_pressure')) on the class
Ensemble.from_stream: (states, count, variables, *, times=1) on the class
Ensemble.geometry: attribute
Ensemble.layout: attribute
Ensemble.shape: attribute
Ensemble.spread: (self)
Ensemble.stacked: (self, cells=slice(None, None, None), members=slice(None, None, None))
EnsembleCovariance: (ensemble, localization, *, background=None)
EnsembleCovariance.components: attribute
EnsembleCovariance.ensemble: attribute
EnsembleCovariance.geometry: attribute
EnsembleCovariance.layout: attribute
EnsembleCovariance.localization: attribute
EnsembleCovariance.localization_alone: (self)
EnsembleCovariance.modes: attribute
EnsembleCovariance.multiply: (self, increment)
EnsembleCovariance.observed_square_root: (self, observe)
EnsembleCovariance.sampled_square_root: (self, observe)
EnsembleCovariance.slots: attribute
EnsembleCovariance.square_root: attribute
EnsembleCovariance.variables: attribute
EnsembleCovariance is a: [Covariance]
ErrorStatistics: (standard_deviation=None, horizontal_length=None, vertical_length=None)
ErrorStatistics.horizontal_length: attribute
ErrorStatistics.standard_deviation: attribute
ErrorStatistics.vertical_length: attribute
Geometry: (source, *, precision='single', partition=None, comm=None, closed_rings=None)
Geometry.area_mean: (self, field)
Geometry.boundary_rings: attribute
Geometry.cell_count: attribute
Geometry.cell_ids: attribute
Geometry.cells: attribute
Geometry.closed: attribute
Geometry.closed_rings: attribute
Geometry.comm: attribute
Geometry.dtype: attribute
Geometry.edges: attribute
Geometry.fine_spacing: attribute
Geometry.halo: attribute
Geometry.height: attribute
Geometry.interface_height: attribute
Geometry.is_regional: attribute
Geometry.latitude: attribute
Geometry.level_count: attribute
Geometry.longitude: attribute
Geometry.mean: (self, field)
Geometry.mean_height: attribute
Geometry.mean_spacing: attribute
Geometry.name: attribute
Geometry.points: attribute
Geometry.require_levels: (self)
Geometry.rim: attribute
Geometry.vertices: attribute
GnssroRefNCEP: (compressible=True)
GnssroRefNCEP.check: (self, space)
GnssroRefNCEP.compressible: attribute
GnssroRefNCEP.simulate: (self, state, space)
GnssroRefNCEP is a: [ObsOperator]
HybridCovariance: (parts)
HybridCovariance.components: attribute
HybridCovariance.geometry: attribute
HybridCovariance.layout: attribute
HybridCovariance.multiply: (self, increment)
HybridCovariance.observed_square_root: (self, observe)
HybridCovariance.parts: attribute
HybridCovariance.sampled_square_root: (self, observe)
HybridCovariance.slots: attribute
HybridCovariance.square_root: attribute
HybridCovariance.variables: attribute
HybridCovariance is a: [Covariance]
Identity: ()
Identity.check: (self, space)
Identity.simulate: (self, state, space)
Identity is a: [ObsOperator]
Increment: (geometry, layout, values)
Increment.__add__: (self, other)
Increment.__contains__: (self, variable)
Increment.__getitem__: (self, variable)
Increment.__mul__: (self, factor)
Increment.__rmul__: (self, factor)
Increment.__setitem__: (self, variable, values)
Increment.__sub__: (self, other)
Increment.dot: (self, other)
Increment.geometry: attribute
Increment.layout: attribute
Increment.rms: (self, variable)
Increment.values: attribute
Increment.variables: attribute
Increment.zeros: (geometry, variables=('temperature', 'spechum', 'uReconstructZonal', 'uReconstructMeridional', 'surface_pressure'), *, surface=()) on the class
InputError: (*args)
Localization: (horizontal_length, vertical_length, vertical_coordinate='height', *, groups=..., space='wind', wavebands=(), surface_at_top=False)
Localization.by_group: (self, variables)
Localization.groups: attribute
Localization.horizontal_length: attribute
Localization.space: attribute
Localization.surface_at_top: attribute
Localization.vertical_coordinate: attribute
Localization.vertical_length: attribute
Localization.wavebands: attribute
Microwave: (sensor, hydrometeors=(), varied=None)
Microwave.check: (self, space)
Microwave.hydrometeors: attribute
Microwave.sensor: attribute
Microwave.simulate: (self, state, space)
Microwave.varied: attribute
Microwave is a: [ObsOperator]
ObsOperator: ()
ObsOperator.check: (self, space)
ObsOperator.simulate: (self, state, space)
ObsSpace: (name, variables, locations, columns, source, source_count, kept, from_file, converted=frozenset())
ObsSpace.__contains__: (self, key)
ObsSpace.__getitem__: (self, key)
ObsSpace.__len__: (self)
ObsSpace.at: (self, wanted)
ObsSpace.channels: attribute
ObsSpace.columns: attribute
ObsSpace.converted: attribute
ObsSpace.errors: attribute
ObsSpace.from_arrays: (name, geometry, columns, *, channels=()) on the class
ObsSpace.from_file: attribute
ObsSpace.geometry: attribute
ObsSpace.group: (self, group)
ObsSpace.indices: (self, variables)
ObsSpace.kept: attribute
ObsSpace.locations: attribute
ObsSpace.name: attribute
ObsSpace.only: (self, variables)
ObsSpace.optional: (self, key)
ObsSpace.require: (self, key)
ObsSpace.rows: attribute
ObsSpace.select: (self, variables)
ObsSpace.source: attribute
ObsSpace.source_count: attribute
ObsSpace.values: attribute
ObsSpace.variables: attribute
Observer: (space, operator, filters=(), *, linear_operator=None, simulated=None, monitoring_only=False, _bias=None)
Observer.evaluate: (self, state)
Observer.filters: attribute
Observer.linear_operator: attribute
Observer.monitoring_only: attribute
Observer.operator: attribute
Observer.simulated: attribute
Observer.space: attribute
OuterLoop: (inner_iterations=60, reduction=1e-06)
OuterLoop.inner_iterations: attribute
OuterLoop.reduction: attribute
PreQC: (*, variables=None, iterations=(0,), where=..., actions=(Reject(),), stage=None, deferred=False, label=None, minimum=0, maximum=0, group='PreQC')
PreQC.actions: attribute
PreQC.check: (self, space)
PreQC.deferred: attribute
PreQC.flag: attribute
PreQC.group: attribute
PreQC.iterations: attribute
PreQC.label: attribute
PreQC.maximum: attribute
PreQC.minimum: attribute
PreQC.needs_hofx: attribute
PreQC.rejects: (self, space, hofx, errors)
PreQC.run: (self, data, index)
PreQC.runs_at: attribute
PreQC.stage: attribute
PreQC.variables: attribute
PreQC.where: attribute
ScaleFactors: (standard_deviation=1.0, horizontal_length=1.0, vertical_length=1.0)
ScaleFactors.check_names: (self, variables)
ScaleFactors.horizontal_length: attribute
ScaleFactors.of: (self, variable)
ScaleFactors.standard_deviation: attribute
ScaleFactors.vertical_length: attribute
SfcPCorrected: (scheme='UKMO')
SfcPCorrected.check: (self, space)
SfcPCorrected.scheme: attribute
SfcPCorrected.simulate: (self, state, space)
SfcPCorrected is a: [ObsOperator]
State: (geometry, fields, date=None)
State.__add__: (self, increment)
State.__contains__: (self, variable)
State.__getitem__: (self, variable)
State.__sub__: (self, other)
State.date: attribute
State.fields: attribute
State.geometry: attribute
State.impossibility: (self)
StaticCovariance: (background, *, variables=('temperature', 'spechum', 'uReconstructZonal', 'uReconstructMeridional', 'surface_pressure'), statistics=None, balance='geostrophic', trained=None, scale_factors=None)
StaticCovariance.components: attribute
StaticCovariance.draw: (self, *seed)
StaticCovariance.geometry: attribute
StaticCovariance.layout: attribute
StaticCovariance.multiply: (self, increment)
StaticCovariance.observed_square_root: (self, observe)
StaticCovariance.sampled_square_root: (self, observe)
StaticCovariance.slots: attribute
StaticCovariance.square_root: attribute
StaticCovariance.variables: attribute
StaticCovariance is a: [Covariance]
TimeWindow: (begin, end, include='end')
TimeWindow.begin: attribute
TimeWindow.end: attribute
TimeWindow.holds: (self, seconds)
TimeWindow.include: attribute
TimeWindow.middle: attribute
VertInterp: (coordinate='pressure', observed_coordinate=None, method=None, *, backup=None, scaling=None)
VertInterp.backup: attribute
VertInterp.check: (self, space)
VertInterp.coordinate: attribute
VertInterp.method: attribute
VertInterp.observed_coordinate: attribute
VertInterp.scaling: attribute
VertInterp.simulate: (self, state, space)
VertInterp is a: [ObsOperator]
Waveband: (longer_than, horizontal_length)
Waveband.horizontal_length: attribute
Waveband.longer_than: attribute
analyse: (background, covariance, observers, *, outer_loops=(OuterLoop(), OuterLoop()), algorithm='DRPCG', space='auto')
microwave: attribute
read_ensemble: (paths, geometry, *, date=None, variables=('temperature', 'spechum', 'uReconstructZonal', 'uReconstructMeridional', 'surface_pressure'))
read_geometry: (mesh_file, *, partition_file=None, precision='single', closed_rings=None)
read_observations: (path, geometry, variables=None, *, window=None, name=None, channels=None, missing_ok=False)
read_state: (path, geometry, *, date=None, variables=(), _as_stored=False)
read_statistics: (path, geometry)
write_analysis: (path, analysis, background_file)
write_feedback: (path, evaluations)
write_increment: (path, increment, *, date=None)
microwave.simulate: (sensor, level_pressure, temperature, mixing_ratio, surface_temperature, emissivity, zenith_angle)
ColumnOperator must define: [hofx, jacobians]
