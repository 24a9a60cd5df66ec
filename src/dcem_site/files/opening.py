"""Opens a site file of any kind as one table. Its content says which kind, not its name."""

from dataclasses import dataclass, replace
from pathlib import Path

from dcem_core.errors import InputError
from dcem_core.text_file import decode, read_bytes
from dcem_site.files import archives, geopackage, layers, shapefiles, shapes, unread
from dcem_site.files.archives import Files, ending, stem
from dcem_site.files.layers import Layer
from dcem_site.files.sheet import text_sheets
from dcem_site.files.table import Table, of_shapes, of_sheets
from dcem_site.files.workbook import workbook_sheets
from dcem_site.format import SiteFormat, option, some

# In an archive, only endings tell a site file from the rest. A .txt is more often a read-me.
_SITE_ENDINGS = (".kml", ".kmz", ".geojson", ".gpx", ".csv", ".tsv", ".xlsx")
_VAGUE_ENDINGS = (".json", ".txt", ".dat")
_NO_SHEETS = "only a workbook has sheets"
_NO_LAYERS = "only a GeoPackage, or an archive of several files, has layers"


def open_table(path: Path, given: SiteFormat, notes: list[str], *, wants_degrees: bool) -> Table:
    data = read_bytes(path)
    # SQLite keeps its log beside the file itself, and not beside a link to it.
    real = path.resolve() if data.startswith(geopackage.START) else path
    files = archives.beside(real) | {real.name: lambda: data}
    return _Opener(str(path), given, notes, wants_degrees).file(files, real.name)


@dataclass(frozen=True)
class _Opener:
    source: str
    given: SiteFormat
    notes: list[str]
    wants_degrees: bool
    is_in_archive: bool = False

    def file(self, files: Files, name: str) -> Table:
        data = files[name]()
        shp = archives.find(files, stem(name), ".shp")
        if shp and ending(name) in shapefiles.PARTS:
            return self._shapefile(files, shp)
        if data.startswith(shapefiles.START) and ending(name) != ".shx":
            return self._shapefile(files, name)
        if data.startswith(geopackage.START):
            return self._layer(geopackage.layers(files, name, self.given))
        if data.startswith(archives.ZIP):
            return self._archive(data)
        if shapefiles.is_dbf(data):
            if tab := archives.find(files, stem(name), ".tab"):  # MapInfo's values are a .dbf too.
                raise InputError(unread.package([tab]))
            return self._dbf(files, name)
        if refusal := unread.like_text(data):
            raise InputError(refusal)
        try:
            return self._text(data)
        except InputError:
            if ending(name) == ".shp":
                return self._shapefile(files, name)  # Which says how it is damaged.
            if ending(name) in shapefiles.PARTS:
                raise _no_shp(name) from None
            if refusal := unread.binary(data, name):
                raise InputError(refusal) from None
            raise

    def _text(self, data: bytes) -> Table:
        text = decode(data, self.source, self.given.encoding)
        start = "".join(text.content[:2000].split())
        if start.startswith("<"):
            table = self._shapes(shapes.read_xml(text.content, self.source))
        elif start.startswith(("{", "[{")):
            table = self._shapes(shapes.read_geojson(text.content, self.source))
        else:
            sheets = text_sheets(text.content, self.source)
            table = of_sheets(sheets, self.given, self.notes, self.wants_degrees, text.doubt)
        return table._replace(text=text).without(sheet=_NO_SHEETS, layer=_NO_LAYERS)

    def _shapes(self, found: shapes.Shapes) -> Table:
        table = of_shapes(found, self.given, self.notes, self.wants_degrees)
        return table.without(sheet=_NO_SHEETS)

    def _shapefile(self, files: Files, name: str) -> Table:
        only = shapefiles.layer(files, name, self.given)
        return self._only(only).without(layer="a shapefile is a single layer")

    def _dbf(self, files: Files, name: str) -> Table:
        table = self._shapes(shapefiles.lone_table(files, name, self.given))
        if not any(table.columns.position_names):
            raise _no_shp(name)
        return table.without(layer=_NO_LAYERS)

    def _only(self, layer: Layer) -> Table:
        if layer.other_shape:
            raise layers.no_points([layer])
        return self._shapes(layer.read())

    def _layer(self, found: list[Layer]) -> Table:
        if self.given.layer:
            name = layers.called(self.given.layer, [layer.name for layer in found])
            found = [layer for layer in found if layer.name == name]
        if len(found) == 1:
            return self._only(found[0])
        if chosen := layers.with_points(found, self.notes):
            return self._shapes(chosen)
        raise layers.no_points(found)

    def _archive(self, data: bytes) -> Table:
        files = archives.unpacked(data, self.source)
        is_kmz = any(ending(name) == ".kml" for name in files)
        if is_kmz or not archives.is_workbook(files):
            if self.is_in_archive and not is_kmz:
                raise InputError("an archive within an archive; unpack it first")
            return self._members(files)
        if refusal := unread.package(files):
            raise InputError(refusal)
        sheets = workbook_sheets(data, self.source, self.given.sheet)
        table = of_sheets(sheets, self.given, self.notes, self.wants_degrees)
        return table.without(encoding="a workbook states its own", layer=_NO_LAYERS)

    def _members(self, files: Files) -> Table:
        """The layer or file that is named; or else the first KML, the GIS points, or a table."""
        plain = [name for name in files if ending(name) in _SITE_ENDINGS + _VAGUE_ENDINGS]
        kml = next((name for name in plain if ending(name) == ".kml"), None)
        if self.is_in_archive and kml:
            return self._member(files, kml)
        gis = [] if kml and not self.given.layer else self._gis_layers(files)
        if self.given.layer and (gis or len(plain) > 1):
            name = layers.called(self.given.layer, [*(layer.name for layer in gis), *plain])
            if name in plain:
                table = self._member(files, name)
                return table._replace(idle={k: v for k, v in table.idle.items() if k != "layer"})
            return self._only(next(layer for layer in gis if layer.name == name))
        if kml:
            self._note_unread(files, kml, (".shp", ".gpkg"))
            return self._member(files, kml)
        if chosen := layers.with_points(gis, self.notes):
            self._note_unread(files, "", ())
            return self._shapes(chosen)
        package = unread.package(files)
        for endings in (_SITE_ENDINGS, () if package or gis else _VAGUE_ENDINGS):
            if names := [name for name in plain if ending(name) in endings]:
                return self._one_of(files, names)
        if gis:
            return self._layer(gis)
        raise InputError(package or _why_nothing(files))

    def _gis_layers(self, files: Files) -> list[Layer]:
        found = [shapefiles.layer(files, n, self.given) for n in files if ending(n) == ".shp"]
        packages = [name for name in files if ending(name) == ".gpkg"]
        for name in packages:
            within = f"{name}/" if len(packages) > 1 else ""
            own = geopackage.layers(files, name, self.given)
            found += [layer._replace(name=within + layer.name) for layer in own]
        return found

    def _member(self, files: Files, name: str) -> Table:
        return replace(self, is_in_archive=True).file(files, name)

    def _one_of(self, files: Files, names: list[str]) -> Table:
        """The only one that holds positions."""
        opened, errors = {}, []
        for name in names:
            opener = replace(self, notes=[f"read from {name!r} in the archive"])
            try:
                opened[name] = (opener._member(files, name), opener.notes)
            except InputError as error:
                errors.append(f"{name}: {str(error).removeprefix(self.source).lstrip(': ')}")
        if len(opened) > 1:
            raise layers.several(list(opened))
        if not opened:
            raise InputError(errors[0])
        ((table, notes),) = opened.values()
        self.notes.extend(notes)
        return table

    def _note_unread(self, files: Files, chosen: str, more_endings: tuple[str, ...]) -> None:
        endings = _SITE_ENDINGS + more_endings
        if rest := [repr(name) for name in files if name != chosen and ending(name) in endings]:
            self.notes.append(
                f"also in the archive, and not read: {some(rest)}; choose one with "
                f"{option('layer', 'NAME')}"
            )


def _no_shp(name: str) -> InputError:
    return InputError(
        f"part of a shapefile, but its points are in {stem(name)}.shp, which is missing; keep the "
        ".shp, .dbf and .prj together"
    )


def _why_nothing(files: Files) -> str:
    if part := next((name for name in files if ending(name) in shapefiles.PARTS), None):
        return str(_no_shp(part))
    for name, read in files.items():
        if ending(name) == ".zip":
            return f"{name}: an archive within an archive; unpack it first"
        if refusal := unread.like_text(data := read()) or unread.binary(data, name):
            return f"{name}: {refusal}"
    held = f"only {some(list(files))}" if files else "it is empty"
    return f"an archive with no site file in it ({held}); {unread.EXPORT}"
