# A global all-sky hybrid in the shape of MPAS-Workflow's. Its GETKF takes the same observers.
_time: &time '2018-04-15T00:00:00Z'
_variables: &variables [temperature, spechum, uReconstructZonal, uReconstructMeridional, surface_pressure,
  qc, qi, qr, qs, qg]
_control: &control [stream_function, velocity_potential, temperature, spechum, surface_pressure]
_geometry: &geometry {nml_file: namelist.atmosphere, streams_file: streams.atmosphere}
_gross: &gross {filter: Background Check, threshold: 4, apply at iterations: '0,1'}
_all sky: &all_sky
  name: CRTM
  Absorbers: [H2O, O3]
  Clouds: &clouds [Water, Ice, Rain, Snow, Graupel]
  Cloud_Seeding: true
  SurfaceWindGeoVars: uv
  linear obs operator: {Absorbers: [H2O], Clouds: *clouds}
_coefficients: &coefficients {CoefficientPath: crtm/, IRVISlandCoeff: IGBP}

cost function:
  cost type: 3D-Var
  time window: {begin: '2018-04-14T21:00:00Z', length: PT6H}
  geometry: *geometry
  analysis variables: *variables
  background: {filename: background.nc, date: *time}
  background error:
    covariance model: hybrid
    components:
    - weight: {filename: static_weight.nc, date: *time, stream name: control}
      covariance:
        covariance model: SABER
        saber central block:
          saber block name: BUMP_NICAS
          active variables: *control
          read:
            io: {data directory: trained, files prefix: mpas}
            drivers: {multivariate strategy: univariate, read local nicas: true}
        saber outer blocks:
        - saber block name: StdDev
          read: {model file: {filename: trained/mpas.stddev.nc, date: *time, stream name: control}}
        - saber block name: BUMP_VerticalBalance
          read:
            io: {data directory: trained, files prefix: bal}
            drivers: {read local sampling: true, read vertical balance: true}
            vertical balance:
              vbal:
              - {unbalanced variable: stream_function, balanced variable: velocity_potential, diagonal regression: true}
              - {unbalanced variable: stream_function, balanced variable: temperature}
              - {unbalanced variable: stream_function, balanced variable: surface_pressure}
        linear variable change:
          linear variable change name: Control2Analysis
          input variables: *control
          output variables: *variables
    - weight: {filename: ensemble_weight.nc, date: *time, stream name: control}
      covariance:
        covariance model: ensemble
        members from template:
          template: {filename: members/%n%.nc, date: *time, state variables: *variables}
          pattern: "%n%"
          zero padding: 3
          nmembers: 12
        localization:
          localization method: SABER
          saber central block:
            saber block name: BUMP_NICAS
            read:
              io: {data directory: localization, files prefix: global}
              drivers: {multivariate strategy: duplicated, read local nicas: true}
  observations:
    observers:
    - obs space:
        name: sondes
        obsdatain: {engine: {type: H5File, obsfile: obs/sondes.h5}}
        obsdataout: {engine: {type: H5File, obsfile: feedback/sondes.h5}}
        simulated variables: [airTemperature, specificHumidity, windEastward, windNorthward]
      obs operator: {name: VertInterp}
      obs filters: [*gross]

    - obs space:
        name: bending
        obsdatain:
          engine: {type: H5File, obsfile: obs/gnssro.h5}
          obsgrouping: {group variables: [sequenceNumber], sort variable: impactHeightRO, sort order: ascending}
        obsdataout: {engine: {type: H5File, obsfile: feedback/bending.h5}}
        simulated variables: [bendingAngle]
      obs operator: {name: GnssroBndROPP1D}
      obs filters:
      - {filter: Domain Check, where: [{variable: MetaData/height, minvalue: 2000, maxvalue: 24000}]}
      - filter: Perform Action
        action:
          name: assign error
          error function:
            name: ObsFunction/ObsErrorModelStepwiseLinear
            options:
              xvar: {name: MetaData/impactHeightRO}
              scale_factor_var: {name: ObsValue/bendingAngle}
              xvals: [0, 9000, 30000]
              errors: [0.04, 0.015, 0.015]
      - *gross

    - obs space:
        name: cloudy_amsua
        obsdatain: {engine: {type: H5File, obsfile: obs/amsua_n19.h5}}
        obsdataout: {engine: {type: H5File, obsfile: feedback/cloudy_amsua.h5}}
        simulated variables: [brightnessTemperature]
        channels: 1-3, 15
      obs operator:
        <<: *all_sky
        obs options: {<<: *coefficients, Sensor_ID: amsua_n19}
      obs filters:
      - {filter: Domain Check, where: [{variable: GeoVaLs/water_area_fraction, minvalue: 0.99}]}
      - {filter: Perform Action, action: {name: assign error, error parameter: 4}}
      - *gross

    - obs space:
        name: ahi
        obsdatain: {engine: {type: H5File, obsfile: obs/ahi_himawari8.h5}}
        obsdataout: {engine: {type: H5File, obsfile: feedback/ahi.h5}}
        simulated variables: [brightnessTemperature]
        channels: &vapour 8-10
      obs operator:
        <<: *all_sky
        obs options: {<<: *coefficients, Sensor_ID: ahi_himawari8}
      obs filters:
      - {filter: Gaussian Thinning, horizontal_mesh: 300}
      - filter: Perform Action
        apply at iterations: '0,1'
        filter variables: [{name: brightnessTemperature, channels: *vapour}]
        action:
          name: assign error
          error function:
            name: ObsFunction/ObsErrorModelRamp
            channels: *vapour
            options:
              channels: *vapour
              xvar: {name: ObsFunction/SymmCldImpactIR, channels: *vapour, options: {channels: *vapour}}
              x0: [1, 1, 1]
              x1: [15, 15, 20]
              err0: [1.5, 1.5, 1.5]
              err1: [12, 15, 15]
      - *gross

    - obs space:
        name: no_sounder
        obsdatain: {engine: {type: H5File, obsfile: obs/mhs_n19.h5, missing file action: warn}}
        obsdataout: {empty obs space action: skip output, engine: {type: H5File, obsfile: feedback/no_sounder.h5}}
        simulated variables: [brightnessTemperature]
        channels: 3-5
      obs operator: {name: CRTM, Absorbers: [H2O, O3], obs options: {<<: *coefficients, Sensor_ID: mhs_n19}}
      obs filters: [*gross]

variational:
  minimizer: {algorithm: DRPCG}
  iterations:
  - {geometry: *geometry, ninner: 12, diagnostics: {departures: ombg}}
  - {geometry: *geometry, ninner: 8}
final: {diagnostics: {departures: oman}}
output: {filename: analysis.nc, stream name: analysis}
