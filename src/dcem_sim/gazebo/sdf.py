"""SDF's building blocks. They are XML elements throughout, so a user's text stays text."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dcem_sim.gazebo.releases import Release

VERSION = "1.8"

Colour = tuple[float, float, float]
Value = str | float | tuple[float, ...]


def element(tag: str, name: str | None = None, /, *children: Element, **values: Value) -> Element:
    """`element("link", "body", pose=(0, 0, 1))` is `<link name="body"><pose>0 0 1</pose></link>`"""
    parent = Element(tag, {} if name is None else {"name": name})
    for key, value in values.items():
        SubElement(parent, key).text = _text(value)
    parent.extend(children)
    return parent


def nested(path: str, *children: Element, **values: Value) -> Element:
    """Unnamed elements, one inside another: `nested("geometry/sphere", radius=1)`."""
    outer, _, inner = path.partition("/")
    if inner:
        return element(outer, None, nested(inner, *children, **values))
    return element(outer, None, *children, **values)


def at(
    x: float, y: float, z: float, roll_rad: float = 0.0, yaw_rad: float = 0.0
) -> tuple[float, ...]:
    return (x, y, z, roll_rad, 0.0, yaw_rad)


def box(x_m: float, y_m: float, z_m: float) -> Element:
    return nested("geometry/box", size=(x_m, y_m, z_m))


def cylinder(radius_m: float, length_m: float) -> Element:
    return nested("geometry/cylinder", radius=radius_m, length=length_m)


def sphere(radius_m: float) -> Element:
    return nested("geometry/sphere", radius=radius_m)


def visual(name: str, shape: Element, pose: tuple[float, ...], colour: Colour) -> Element:
    material = nested("material", ambient=(*colour, 1), diffuse=(*colour, 1))
    return element("visual", name, shape, material, pose=pose)


def solid(name: str, shape: Element, pose: tuple[float, ...], colour: Colour) -> list[Element]:
    """Something that can be both seen and hit."""
    return [
        visual(name, shape, pose, colour),
        element("collision", f"{name}_collision", shape, pose=pose),
    ]


def system(release: Release, name: str, library: str, **settings: Value) -> Element:
    plugin = element("plugin", f"{release.systems_namespace}::{name}", **settings)
    plugin.set("filename", f"{release.library_prefix}-{library}-system")
    return plugin


def document(content: Element) -> str:
    root = nested("sdf", content)
    root.set("version", VERSION)
    return text_of(root)


def text_of(root: Element) -> str:
    indent(root)
    # ASCII, since Gazebo's launcher reads the file in the locale's encoding.
    text: bytes = tostring(root, encoding="us-ascii")
    return text.decode() + "\n"


def _text(value: Value) -> str:
    if isinstance(value, str):
        return value
    numbers = value if isinstance(value, tuple) else (value,)
    return " ".join(f"{number:.12g}" for number in numbers)
