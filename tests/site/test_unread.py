"""A kind of file that is not read is named, with what to export in its place."""

import bz2
import contextlib
import gzip
import io
import lzma
import random
import sqlite3
import tarfile

import pytest
from PIL import Image

from dcem_core import InputError
from site_files import CSV, zipped

NOISE = random.Random(1).randbytes(600)


def image(kind):
    Image.new("L", (8, 8)).save(data := io.BytesIO(), kind)
    return data.getvalue()


def database(table):
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"CREATE TABLE {table}")
        return connection.serialize()


def tar():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("site.csv"))
    return data.getvalue()


@pytest.mark.parametrize(
    ("data", "kind", "remedy"),
    [
        (b"\xd0\xcf\x11\xe0" + NOISE, "an xls", "xlsx"),
        (b"\xd0\xcf\x11\xe0" + NOISE + "WordDocument".encode("utf-16-le"), "Word", "CSV"),
        (zipped({"mimetype": "", "content.xml": ""}), "ods", "xlsx"),
        (zipped({"Index/Document.iwa": ""}), "Numbers", "xlsx"),
        (zipped({"xl/workbook.bin": ""}), "xlsb", "xlsx"),
        (zipped({"word/document.xml": ""}), "Word", "CSV"),
        (zipped({"farm.gdb/a00000001.gdbtable": "", "a.txt": "x"}), "File Geodatabase", "GeoJSON"),
        (zipped({"farm.qgs": "", "farm.qgd": ""}), "QGIS project", "layer's own file"),
        (b"<!DOCTYPE qgis><qgis/>", "QGIS project", "layer's own file"),
        (b"%PDF-1.4\n1 0 obj\n2 0 obj\n", "PDF", "CSV"),
        (b"AC1032\0\0" + NOISE, "DWG", "CSV"),
        (b"  0\r\nSECTION\r\n  2\r\nHEADER\r\n", "DXF", "CSV"),
        (b"999\ndxflib\n0\nSECTION\n", "DXF", "CSV"),
        (database("spatial_ref_sys (srid)"), "SpatiaLite", "GeoPackage"),
        (database("topics (serialization_format)"), "ROS bag", "CSV"),
        (database("sites (lat, lon)"), "SQLite", "CSV"),
        (b"fgb\3fgb\0" + NOISE, "FlatGeobuf", "GeoPackage"),
        (b"PAR1\x15\4" + NOISE, "Parquet", "CSV"),
        (image("TIFF"), "GeoTIFF", "CSV"),
        (image("PNG"), "PNG", "CSV"),
        (image("JPEG"), "JPEG", "CSV"),
        (image("BMP"), "an image", "CSV"),
        (image("PPM"), "a map's image", "'map'"),
        (b"P5\n2 2\n255\n\xfe\xfe\xcd\xfe", "a map's image", "'map'"),
        (b"\x0e\x10\x43\x08\0\1\0\0.FIT" + NOISE, "Garmin FIT", "GPX"),
        (b"MsRcf\0" + NOISE, "Garmin GDB", "GPX"),
        (b"!table\n!version 300\n", "MapInfo", "GeoPackage"),
        (b'Version 300\r\nCharset "Neutral"\r\nData\r\nPoint 1 2\r\n', "MapInfo", "GeoPackage"),
        (gzip.compress(CSV.encode(), mtime=0), "gzip", "unpack"),
        (bz2.compress(CSV.encode()), "bzip2", "unpack"),
        (lzma.compress(CSV.encode()), "xz", "unpack"),
        (b"7z\xbc\xaf\x27\x1c" + NOISE, "7z", "unpack"),
        (b"Rar!\x1a\7\0" + NOISE, "RAR", "unpack"),
        (tar(), "tar", "unpack"),
        (b"#ROSBAG V2.0\n" + NOISE, "ROS bag", "CSV"),
        (b"\x89MCAP0\r\n" + NOISE, "ROS bag", "CSV"),
        (NOISE, "a binary file of an unknown kind", "GeoJSON or CSV"),
        (NOISE.replace(b"\0", b""), "a binary file of an unknown kind", "GeoJSON or CSV"),
        (bytes(100), "a binary file of an unknown kind", "GeoJSON or CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_is_named_by_its_content(read, data, kind, remedy):
    with pytest.raises(InputError) as error:
        read(data)
    named, _, advice = str(error.value).partition("site.csv: ")[2].partition(", which is not read")
    assert kind in named
    assert remedy in advice


def test_a_kind_with_no_mark_is_named_by_its_ending(tmp_path, read_file):
    (tmp_path / "a00000009.gdbtable").write_bytes(b"\3\0\0\0" + NOISE)
    with pytest.raises(InputError, match="File Geodatabase"):
        read_file("a00000009.gdbtable")


def test_a_folder_is_called_one(tmp_path, read_file):
    (tmp_path / "farm.gdb").mkdir()
    with pytest.raises(InputError, match=r"'farm\.gdb' is a folder"):
        read_file("farm.gdb")


@pytest.mark.parametrize("name", ["PAR1", "AC1032", "LASF", "P5", "1"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_an_id_that_is_some_kinds_mark_is_an_id(read, name, encoding):
    assert read(f"{name}\t1\t2\nb\t3\t4\n", saved_as=encoding).sensors[0].id == name
