"""Names the kinds of file that are not read, and says what to export in their place."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from dcem_core.text_file import control_share

EXPORT = "export the points as GeoPackage, GeoJSON or CSV"
_IN_A_GIS = f"open it in a GIS such as QGIS, and {EXPORT}"
_SAVE = "save it as plain xlsx or as CSV"
_COPY = "copy the table of positions into a spreadsheet, and save that as xlsx or CSV"
_LIST = "list the sensors in a CSV file, under 'id,lat,lon' or 'id,x,y'"
_UNPACK = "unpack it, and give the file of positions that is in it"
_GPX = "export the waypoints as GPX, with Garmin BaseCamp or GPSBabel"
_CSV = "export the table of positions as CSV"

_OLD_OFFICE = rb"\xd0\xcf\x11\xe0"
_XLS = ("an xls or password-protected workbook", _SAVE)
_WORD = ("a Word document", _COPY)
_GEODATABASE = ("an Esri File Geodatabase", _IN_A_GIS)
_MAPINFO = ("a MapInfo table", _IN_A_GIS)
_QGIS = ("a QGIS project", f"it only refers to its layers: give the layer's own file, or {EXPORT}")
_ARCGIS = ("an ArcGIS project, layer or package", EXPORT)
_BAG = ("a ROS bag", _LIST)
_PICTURE = f"a picture holds no positions: {_LIST}"
_MAP_IMAGE = ("a map's image", f"its YAML goes under a scenario's 'map'; {_LIST}")
_CAD = "export the points as CSV, with their ids, x and y"

_Kind = tuple[str, str]
"""What it is, and what to do."""

# These may be all text, and some would pass for a table of numbers.
_BY_TEXT_START: dict[bytes, _Kind] = {
    rb"%PDF-\d": ("a PDF document", _COPY),
    rb"\s*(999\s*\n.*\n\s*)*0\s*\nSECTION\s|AutoCAD Binary DXF": ("a DXF drawing", _CAD),
    rb"(?i)!table\s+!version|version +\d+\s*\n\s*charset ": _MAPINFO,
    rb"(?i)ncols +\d+\s+nrows ": ("an Esri ASCII raster", _LIST),
    rb"P[256]\r?\n(#.*\n)*\d+ \d+\s+(255|65535)\s": _MAP_IMAGE,
    rb"\{\\rtf": ("an RTF document", _COPY),
    rb"#ROSBAG V|rosbag2_bagfile_information:": _BAG,
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
}
_BY_BINARY_START: dict[bytes, _Kind] = {
    _OLD_OFFICE + rb".*W\0o\0r\0d\0D\0o\0c\0": _WORD,
    _OLD_OFFICE: _XLS,
    rb"AC10\d\d": ("a DWG drawing", _CAD),
    rb"SQLite format 3\0.*serialization_format": _BAG,
    rb"SQLite format 3\0.*spatial_ref_sys": ("a SpatiaLite database", _IN_A_GIS),
    rb"SQLite format 3\0": ("an SQLite database", _CSV),
    rb".{4}Standard (Jet|ACE) DB": ("an Access database or personal geodatabase", EXPORT),
    rb"fgb.fgb": ("a FlatGeobuf file", _IN_A_GIS),
    rb"PAR1": ("a Parquet file", EXPORT),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", EXPORT),
    rb"II[*+]\0|MM\0[*+]": ("a TIFF or GeoTIFF image", _PICTURE),
    rb"\x89PNG": ("a PNG image", _PICTURE),
    rb"\xff\xd8\xff": ("a JPEG image", _PICTURE),
    rb"GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP|.{4}ftyp(hei|mif|avif)|.{4}jP  ": ("an image", _PICTURE),
    rb".{8}\.FIT": ("a Garmin FIT file", _GPX),
    rb"MsRc[df]": ("a Garmin GDB or MapSource file", _GPX),
    rb"\x89MCAP": _BAG,
    rb"\x89HDF|CDF[\x01\x02\x05]": ("an HDF5 or NetCDF file", _CSV),
    rb"LASF": ("a LAS point cloud", _LIST),
    rb"MATLAB \d": ("a MATLAB file", _CSV),
    rb"\x93NUMPY": ("a NumPy array", _CSV),
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
}
# For binary files that start with no mark, or with another kind's.
_BY_ENDING: dict[str, _Kind] = {
    **dict.fromkeys((".gdbtable", ".gdbtablx", ".gdbindexes"), _GEODATABASE),
    **dict.fromkeys((".mxd", ".lyr", ".aprx", ".lpk", ".lpkx", ".mpk", ".mpkx", ".ppkx"), _ARCGIS),
    **dict.fromkeys((".rds", ".rda", ".rdata"), ("an R data file", _CSV)),
    **dict.fromkeys((".map", ".id", ".ind"), _MAPINFO),
    ".dgn": ("a DGN drawing", _CAD),
    ".pbf": ("an OpenStreetMap extract", _IN_A_GIS),
}
_BY_MEMBER: dict[str, _Kind] = {
    r"xl/workbook\.bin": ("an xlsb workbook", _SAVE),
    r"word/document\.xml": _WORD,
    r"ppt/presentation\.xml": ("a PowerPoint presentation", _COPY),
    r"content\.xml": ("an OpenDocument file, such as ods", _SAVE),
    r"(.*/)?Index(/.*\.iwa|\.zip)": ("an Apple Numbers or Pages file", "export it as xlsx or CSV"),
    r".*\.gdbtable": _GEODATABASE,
    r".*\.qgs": _QGIS,
    r"GISProject\.json": _ARCGIS,
    r".*\.(tab|mif)": _MAPINFO,
    r".*\.(db3|mcap|bag)": _BAG,
}
_BY_XML_ROOT: dict[str, _Kind] = {
    "qgis": _QGIS,
    "Workbook": ("an Excel 2003 XML workbook", _SAVE),
    "document": ("a flat OpenDocument file", _SAVE),
    "html": ("a web page", f"download the file itself, or {_COPY}"),
    "svg": ("an SVG image", _PICTURE),
    "FeatureCollection": ("a GML file", _IN_A_GIS),
    "osm": ("an OpenStreetMap extract", _IN_A_GIS),
    "LandXML": ("a LandXML file", _CAD),
    "TrainingCenterDatabase": ("a Garmin TCX file", _GPX),
}
_BYTES_SEARCHED = 2**20
_LEAST_CONTROL_SHARE = 0.04


def like_text(data: bytes) -> str:
    """Why it is refused, if it is of a kind that could be taken for text."""
    starts = (kind for start, kind in _BY_TEXT_START.items() if re.match(start, data[:2000]))
    return _said(next(starts, None))


def binary(data: bytes, name: str) -> str:
    """Why it is refused, if it is not text. A short mark alone could be a sensor's id."""
    share, start = control_share(data), data[:_BYTES_SEARCHED]
    if not share:
        return ""
    kind = _BY_ENDING.get(PurePosixPath(name).suffix.lower())
    marked = (each for mark, each in _BY_BINARY_START.items() if re.match(mark, start, re.DOTALL))
    kind = next(marked, None) if kind is None else kind
    if kind is None and share > _LEAST_CONTROL_SHARE:
        kind = ("a binary file of an unknown kind", EXPORT)
    return _said(kind)


def package(names: Collection[str]) -> str:
    """Why an archive of these files is refused, if it is some program's own format."""
    for member, kind in _BY_MEMBER.items():
        if any(re.fullmatch(member, name, re.IGNORECASE) for name in names):
            return _said(kind)
    return ""


def xml(root: str) -> str:
    return _said(_BY_XML_ROOT.get(root)) or EXPORT


def _said(kind: _Kind | None) -> str:
    return f"{kind[0]}, which is not read; {kind[1]}" if kind else ""
