"""CRTM's files taken apart and written again, by the layouts in its source and without jedipy's readers.

A file is a list of records, and a record maps names to arrays. The names are those of the netCDF variables, or begin
with an underscore.
"""

import netCDF4
import numpy as np
from scipy.io import FortranFile

SPECTRAL_REALS = (
    *("Frequency", "Wavenumber", "Planck_C1", "Planck_C2", "Band_C1", "Band_C2"),
    *("Cosmic_Background_Radiance", "Solar_Irradiance"),
)
FASTEM_BLOCKS = ("FCcoeff", "FRcoeff", "RCcoeff", "AZcoeff", "SSCcoeff", "LSCcoeff")


class File:
    def __init__(self, path):
        self.name, self.records = path.name, []
        with FortranFile(path, header_dtype=">u4") as self._source:
            self._take(_mark="i4")
            next(layout for word, layout in _LAYOUTS.items() if word in self.name)(self)
        assert len(self.binary(">")) == path.stat().st_size

    def __getitem__(self, name):
        return self.record_of(name)[name]

    def __setitem__(self, name, values):
        self.record_of(name)[name] = np.asarray(values, self[name].dtype)

    def record_of(self, name):
        return next(record for record in self.records if name in record)

    def binary(self, order):
        parts = []
        for record in self.records:
            body = b"".join(one.astype(one.dtype.newbyteorder(order)).tobytes() for one in record.values())
            length = np.array(len(body), order + "u4").tobytes()
            parts += [length, body, length]
        return b"".join(parts)

    def write(self, folder, form=">"):
        """The `form` is a byte order, or one of netCDF4's formats."""
        if form in "<>":
            (folder / self.name).write_bytes(self.binary(form))
            return folder / self.name
        path = (folder / self.name).with_suffix(".nc")
        with netCDF4.Dataset(path, "w", format="NETCDF4" if "MWwater" in self.name else form) as dataset:
            for record in self.records:
                for name, values in record.items():
                    _store(dataset, name, values)
        return path

    def _take(self, **fields):
        """Each is a type, or a type and a shape. "S" is text that fills the record."""
        raw, record = self._source.read_record("u1").tobytes(), {}
        for name, field in fields.items():
            code, *shape = (field,) if isinstance(field, str) else field
            dtype = np.dtype(f"S{len(raw)}" if code == "S" else ">" + code)
            values = np.frombuffer(raw, dtype, int(np.prod(shape))).reshape(shape)
            record[name], raw = values.astype(dtype.newbyteorder("=")), raw[values.nbytes :]
        assert not raw
        self.records.append(record)
        return next(iter(record.values()))

    def _attributes(self):
        for _ in range(5):
            if self._take(_length="i4"):
                self._take(_text="S")

    def _identity(self):
        self._take(Sensor_Id="S20", Sensor_Type="i4", WMO_Satellite_Id="i4", WMO_Sensor_Id="i4")

    def _spectral(self):
        self._take(Release="i4", Version="i4")
        count = self._take(_channels="i4")
        self._identity()
        integers = dict.fromkeys(("Sensor_Channel", "Polarization", "Channel_Flag"), ("i4", count))
        self._take(**integers, **dict.fromkeys(SPECTRAL_REALS, ("f8", count)))
        if self._take(_has_antenna="i4"):
            self._take(_release=("i4", 2))
            spots, _ = self._take(_sizes=("i4", 2))
            self._take(_name="S20", _numbers=("i4", 2))
            self._take(_antenna_channels=("i4", count))
            self._take(_efficiencies=("f8", 3, count, spots))
        assert not self._take(_has_non_lte="i4")

    def _transmittance(self):
        self._take(Release="i4", Version="i4")
        self._take(Algorithm="i4")
        layers, components, gases, channels, main, predictors, optran = self._take(_sizes=("i4", 7))
        self._take(Group_Index="i4")
        self._take(Sensor_Id="S20", WMO_Satellite_Id="i4", WMO_Sensor_Id="i4", Sensor_Type="i4")
        self._take(Sensor_Channel=("i4", channels))
        self._take(Component_ID=("i4", components))
        self._take(Absorber_ID=("i4", gases))
        self._take(
            Ref_Level_Pressure=("f8", layers + 1),
            **dict.fromkeys(("Ref_Pressure", "Ref_Temperature"), ("f8", layers)),
            **dict.fromkeys(("Ref_Absorber", "Min_Absorber", "Max_Absorber"), ("f8", gases, layers)),
        )
        self._take(**dict.fromkeys(("n_Predictors", "Pos_Index"), ("i4", channels, components)))
        self._take(ODPS_Coefficients=("f4", main))
        if optran:
            self._take(
                **dict.fromkeys(("OSignificance", "Order"), ("i4", channels)),
                OP_Index=("i4", channels, predictors + 1),
                OPos_Index=("i4", channels),
                OC=("f8", optran),
                **dict.fromkeys(("Alpha", "Alpha_C1", "Alpha_C2"), "f8"),
                OComponent_Index="i4",
            )

    def _clouds(self):
        self._take(Release="i4", Version="i4")
        sizes = self._take(_sizes=("i4", 8))
        frequencies, radii, wavenumbers, infrared_radii, temperatures, densities, terms, elements = sizes
        self._take(
            Frequency_MW=("f8", frequencies),
            Frequency_IR=("f8", wavenumbers),
            Reff_MW=("f8", radii),
            Reff_IR=("f8", infrared_radii),
            Temperature=("f8", temperatures),
            Density_MW=("f8", densities),
        )
        for suffix, leading, shape in (
            ("L_MW", (elements,), (temperatures, radii, frequencies)),
            ("S_MW", (elements,), (densities, radii, frequencies)),
            ("IR", (), (densities + 1, infrared_radii, wavenumbers)),
        ):
            tables = {f"{name}_{suffix}": ("f8", *shape) for name in ("ke", "w", "g")}
            self._take(**tables, **{f"pcoeff_{suffix}": ("f8", *leading, terms + 1, *shape)})

    def _fastem(self):
        self._take(Release="i4", Version="i4")
        self._attributes()
        for block in FASTEM_BLOCKS:
            self._take(_release=("i4", 2))
            sizes = self._take(_sizes=("i4", self._take(_dimensions="i4")))
            self._attributes()
            self._take(**{f"MWwaterCoeff/{block}/C": ("f8", *sizes[::-1])})
        assert not self._take(_has_table="i4")

    def _sea(self):
        self._take(Release="i4", Version="i4")
        sizes = self._take(_sizes=("i4", 4))
        self._attributes()
        self._take(Classification_Name="S")
        axes = ("Angle", "Frequency", "Wind_Speed", "Temperature")
        self._take(**{name: ("f8", size) for name, size in zip(axes, sizes, strict=True)})
        self._take(Emissivity=("f8", *sizes[::-1]))

    def _classes(self):
        self._take(_length="i4")
        self._take(Datatype_Name="S")
        self._take(Release="i4", Version="i4")
        wavenumbers, classes = self._take(_sizes=("i4", 2))
        self._attributes()
        self._take(Classification_Name="S")
        self._take(_names=("S80", classes))
        self._take(Surface_Type_IsValid=("i4", classes))
        self._take(Frequency=("f8", wavenumbers))
        self._take(Reflectance=("f8", classes, wavenumbers))


_LAYOUTS = {
    "SpcCoeff": File._spectral,
    "TauCoeff": File._transmittance,
    "CloudCoeff": File._clouds,
    "MWwater": File._fastem,
    "IRwater": File._sea,
    "EmisCoeff": File._classes,
}


def _store(dataset, name, values):
    if name.startswith("_"):
        return
    if values.dtype.kind == "S":
        dataset.setncattr(name, values.item().decode().strip())
    elif name in ("Release", "Version", "Algorithm") or name.startswith("WMO"):
        dataset.setncattr(name, values)
    else:
        for size in values.shape:
            if f"n{size}" not in dataset.dimensions:
                dataset.createDimension(f"n{size}", size)
        dataset.createVariable(name, values.dtype, [f"n{size}" for size in values.shape])[...] = values


def with_polarisation_angles(spectral, angles):
    """As CRTM 2.4.1 writes a SpcCoeff file."""
    record = spectral.record_of("Polarization")
    fields = list(record.items())
    fields.insert(2, ("Polarization_Angle", np.asarray(angles, float)))
    record.clear()
    record.update(fields)
    spectral["Version"] = 3
    return spectral


def as_release_3(sea):
    """As CRTM 2.4.0 and earlier write an IRwater file."""
    sea.records = [record for record in sea.records if "Classification_Name" not in record]
    del sea.record_of("Temperature")["Temperature"]
    sea["Release"], sea["_sizes"], sea["Emissivity"] = 3, sea["_sizes"][:3], sea["Emissivity"][0]
    return sea
