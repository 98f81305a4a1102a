"""Formats that are not read, each named with the way to bring it in."""

import re
from typing import NamedTuple

from mo_opt.errors import InputError

_BYTES_LOOKED_AT = 200_000


class Format(NamedTuple):
    """A format that is recognised only to be refused.

    Attributes:
        pattern: Is looked for in the start of the file.
        route: Tells the user how to convert the file, with ``{path}`` for its path.
    """

    name: str
    pattern: bytes
    route: str


_THROUGH_GEOPANDAS = (
    "convert it with geopandas: geopandas.read_file({path}).to_crs(4326).to_file('network.geojson')"
)
FORMATS = [
    Format(
        "an old or encrypted Excel file",
        rb"\A\xd0\xcf\x11\xe0",
        "save it as .xlsx or .csv, or read it with pandas and xlrd: "
        "mo.read_network(pandas.read_excel({path}))",
    ),
    Format(
        "an OpenDocument spreadsheet",
        rb"\APK\x03\x04[\s\S]{26}mimetype[\s\S]{0,200}?opendocument",
        "save it as .xlsx or .csv, or read it with pandas and odfpy: "
        "mo.read_network(pandas.read_excel({path}))",
    ),
    Format(
        "an EPANET file",
        rb"(?im)^[ \t]*\[(?:JUNCTIONS|PIPES)\][ \t]*\r?$",
        "read it with wntr: mo.Network(wntr.network.WaterNetworkModel({path}).to_graph())",
    ),
    Format(
        "a MATPOWER case",
        rb"(?m)^[ \t]*(?:function +mpc\b|mpc\.(?:bus|branch) *=)",
        "read it with matpowercaseframes: "
        "mo.read_network(matpowercaseframes.CaseFrames({path}).branch)",
    ),
    Format(
        "a pandapower network",
        rb'"_class": *"pandapowerNet"',
        "read it with pandapower: "
        "mo.Network(pandapower.topology.create_nxgraph(pandapower.from_json({path})))",
    ),
    Format(
        "a Parquet file",
        rb"\APAR1\x15",
        "read it with pandas: mo.read_network(pandas.read_parquet({path}))",
    ),
    Format(
        "a GEXF file",
        rb"<gexf[\s>]",
        "read it with networkx: mo.Network(networkx.read_gexf({path}))",
    ),
    Format(
        "a Pajek file",
        rb"(?im)^\*vertices +\d",
        "read it with networkx: mo.Network(networkx.read_pajek({path}))",
    ),
    Format("a shapefile", rb"\A\x00\x00\x27\x0a", _THROUGH_GEOPANDAS),
    Format("a GeoPackage or another SQLite file", rb"\ASQLite format 3\x00", _THROUGH_GEOPANDAS),
    Format("a KML file", rb"<kml[\s>]", _THROUGH_GEOPANDAS),
    Format(
        "a NetCDF or HDF5 file",
        rb"\A(?:\x89HDF|CDF[\x01\x02])",
        "export its tables as .csv with the program that wrote it",
    ),
    Format("a PDF file", rb"\A%PDF-", "copy its table into a .csv or .xlsx file"),
    Format("a compressed file", rb"\A(?:\x1f\x8b|\xfd7zXZ|BZh\d1AY|7z\xbc\xaf)", "unpack it first"),
]


def refuse_known_format(data: bytes, path: str) -> None:
    """Raise an error that names the format, if it is one of ``FORMATS``."""
    start = data[:_BYTES_LOOKED_AT]
    for known in FORMATS:
        if re.search(known.pattern, start):
            route = known.route.format(path=repr(path))
            raise InputError(f"{path} is {known.name}, which mo-opt does not read; {route}")
