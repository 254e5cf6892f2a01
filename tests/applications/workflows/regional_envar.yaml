# A storm-scale EnVar in the shape of RRFS's: one observer for each report type, and an analysis in place.
_time: &time '2018-04-15T00:00:00Z'
_variables: &variables [air_temperature, water_vapor_mixing_ratio_wrt_moist_air, eastward_wind, northward_wind,
  air_pressure_at_surface, rain_water, snow_water, equivalent_reflectivity_factor, upward_air_velocity]
_geometry: &geometry {nml_file: namelist.atmosphere, streams_file: streams.atmosphere}
_reduce: &reduce {name: reduce obs space}
_timely: &timely
  filter: Domain Check
  where: [{variable: MetaData/timeOffset, minvalue: -800, maxvalue: 800}]
  action: *reduce
_inside: &inside
  filter: Bounds Check
  test variables: [{name: GeoVaLs/observable_domain_mask}]
  maxvalue: 0.5
_gross: &gross {filter: Background Check, threshold: 8, apply at iterations: '0,1'}
_by_station: &by_station {group variables: [stationIdentification], sort variable: pressure, sort order: descending}
_surface: &surface
  engine: {type: H5File, obsfile: obs/surface.nc, missing file action: warn}
_profiles: &profiles
  engine: {type: H5File, obsfile: obs/profiles.nc, missing file action: warn}
  obsgrouping: *by_station
_ships: &ships
  engine: {type: H5File, obsfile: obs/ships.nc, missing file action: warn}

cost function:
  cost type: 3D-Var
  time window: {begin: '2018-04-14T23:00:00Z', length: PT2H}
  geometry: *geometry
  analysis variables: *variables
  background: {filename: mpasout.nc, date: *time}
  background error:
    covariance model: hybrid
    components:
    - weight: {value: "0.0"}
      covariance:
        covariance model: SABER
        saber central block:
          saber block name: gsi static covariance
          read: {gsi error covariance file: no_such_statistics, regional mode: true}
        saber outer blocks: [{saber block name: interpolation}]
    - weight: {value: "1.0"}
      covariance:
        covariance model: ensemble
        members from template:
          template: {filename: data/ens/mem%n%.nc, date: *time, state variables: *variables}
          pattern: "%n%"
          zero padding: 3
          nmembers: 16
        localization:
          localization method: SABER
          saber central block:
            saber block name: BUMP_NICAS
            read:
              io: {data directory: localization, files prefix: storm}
              drivers: {multivariate strategy: duplicated, read local nicas: true}
  observations:
    observers:
    - obs space:
        name: echoes
        obsdatain: {engine: {type: H5File, obsfile: obs/mosaic.nc}}
        obsdataout: {engine: {type: H5File, obsfile: diag/echoes.nc}}
        simulated variables: [equivalentReflectivityFactor]
      obs operator: {name: VertInterp, vertical coordinate: height_above_mean_sea_level}
      obs filters: [*inside, *gross]

    - obs space:
        name: velocities
        obsdatain: {engine: {type: H5File, obsfile: obs/radar.h5}}
        simulated variables: [radialVelocity]
      obs operator: {name: RadarDopplerWind}
      obs filters: [*inside, *gross]

    - obs space:
        name: metar_t
        obsdatain: *surface
        obsdataout: {empty obs space action: skip output, engine: {type: H5File, obsfile: diag/metar_t.nc}}
        simulated variables: [airTemperature]
      obs operator: {name: SfcCorrected, correction scheme to use: GSL}
      linear obs operator: {name: Identity}
      obs filters:
      - {filter: RejectList, where: [{variable: ObsType/airTemperature, is_not_in: 187}], action: *reduce}
      - {filter: RejectList, where: [{variable: QualityMarker/airTemperature, is_in: 4-15}], action: *reduce}
      - {filter: Bounds Check, minvalue: 180, maxvalue: 340, action: *reduce}
      - *timely
      - filter: Temporal Thinning
        min_spacing: PT1H
        seed_time: *time
        category_variable: {name: MetaData/stationIdentification}
        action: *reduce
      - *inside
      - *gross

    - obs space:
        name: synop_t
        obsdatain: *surface
        obsdataout: {empty obs space action: skip output, engine: {type: H5File, obsfile: diag/synop_t.nc}}
        simulated variables: [airTemperature]
      obs operator: {name: VertInterp}
      obs filters:
      - {filter: RejectList, where: [{variable: ObsType/airTemperature, is_not_in: 181}], action: *reduce}
      - *timely
      - *inside

    - obs space:
        name: surface_ps
        obsdatain: *surface
        simulated variables: [stationPressure]
      obs operator: {name: SfcCorrected, correction scheme to use: GSL}
      obs filters:
      - *timely
      - filter: Perform Action
        action:
          name: inflate error
          inflation variable: {name: ObsFunction/ObsErrorFactorSfcPressure}
      - *gross

    - obs space:
        name: sonde_mass
        obsdatain: *profiles
        obsdataout: {empty obs space action: skip output, engine: {type: H5File, obsfile: diag/sonde_mass.nc}}
        simulated variables: [airTemperature, specificHumidity]
      obs operator: {name: VertInterp}
      obs filters:
      - filter: Perform Action
        filter variables: [{name: airTemperature}]
        action:
          name: assign error
          error function:
            name: ObsFunction/ObsErrorModelStepwiseLinear
            options: {xvar: {name: MetaData/pressure}, xvals: [100000, 50000, 10000], errors: [0.9, 0.7, 0.8]}
      - filter: Perform Action
        filter variables: [{name: airTemperature}]
        action:
          name: inflate error
          inflation variable:
            name: ObsFunction/ObsErrorFactorPressureCheck
            options: {variable: airTemperature, inflation factor: 6}
      - filter: Perform Action
        where: [{variable: QualityMarker/airTemperature, is_in: 3}]
        action: {name: inflate error, inflation factor: 1.3}
      - *inside
      - *gross

    - obs space:
        name: sonde_wind
        obsdatain: *profiles
        simulated variables: [windEastward, windNorthward]
      obs operator: {name: VertInterp}
      obs filters:
      - {filter: RejectList, where: [{variable: QualityMarker/windEastward, is_in: 4-15}], action: *reduce}
      - *inside
      - filter: Background Check
        filter variables: [{name: windEastward}]
        function absolute threshold:
        - name: ObsFunction/WindsSPDBCheck
          options: {variable: windEastward, wndtype: [220], cgross: [7], error_min: [1.5], error_max: [6]}

    - obs space:
        name: ship_t
        obsdatain: *ships
        obsdataout: {empty obs space action: skip output, engine: {type: H5File, obsfile: diag/ship_t.nc}}
        simulated variables: [airTemperature]
      obs operator: {name: VertInterp}
      obs filters: [*timely, *inside, *gross]

    - obs space:
        name: ship_wind
        obsdatain: *ships
        obsdataout: {engine: {type: H5File, obsfile: diag/ship_wind.nc}}
        simulated variables: [windEastward, windNorthward]
      obs operator: {name: VertInterp}
      obs filters: [*timely, *inside, *gross]

    - obs space:
        name: amsua_n19
        obsdatain: {engine: {type: H5File, obsfile: obs/amsua_n19.nc, missing file action: warn}}
        obsdataout: {empty obs space action: skip output, engine: {type: H5File, obsfile: diag/amsua_n19.nc}}
        simulated variables: [brightnessTemperature]
        channels: 4-9
      obs operator: {name: CRTM, Absorbers: [H2O, O3], obs options: {Sensor_ID: amsua_n19}}
      obs bias:
        output file: bias/amsua_n19.nc
        variational bc: {predictors: [{name: constant}, {name: sensorScanAngle}]}
        covariance: {minimal required obs number: 10, variance range: [1.0e-6, 10], step size: 1.0e-4}
      obs filters: [*inside, *gross]

variational:
  minimizer: {algorithm: DRPCG}
  iterations:
  - {geometry: *geometry, ninner: 30, gradient norm reduction: 1e-3}
  - {geometry: *geometry, ninner: 30, gradient norm reduction: 1e-3}
output: {filename: mpasout.nc, stream name: analysis}
