"""The spelling of CSDL names: identifiers, collections, and the types built into `Edm`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

INTEGER_RANGES = {
    "Edm.Byte": range(2**8),
    "Edm.SByte": range(-(2**7), 2**7),
    "Edm.Int16": range(-(2**15), 2**15),
    "Edm.Int32": range(-(2**31), 2**31),
    "Edm.Int64": range(-(2**63), 2**63),
}
TEMPORAL_TYPES = frozenset({"Edm.DateTimeOffset", "Edm.Duration", "Edm.TimeOfDay"})
_SHAPES = ("Point", "LineString", "Polygon")
SPATIAL_TYPES = frozenset(
    f"Edm.{family}{shape}"
    for family in ("Geography", "Geometry")
    for shape in ("", "Collection", *_SHAPES, *(f"Multi{shape}" for shape in _SHAPES))
)
KEY_TYPES = TEMPORAL_TYPES.union(
    INTEGER_RANGES, ("Edm.Boolean", "Edm.Date", "Edm.Decimal", "Edm.Guid", "Edm.String")
)
PRIMITIVE_TYPES = (
    KEY_TYPES | SPATIAL_TYPES | {"Edm.Binary", "Edm.Double", "Edm.Single", "Edm.Stream"}
)
PATH_KINDS = ("AnnotationPath", "ModelElementPath", "NavigationPropertyPath", "PropertyPath")
BUILT_IN_TYPES = PRIMITIVE_TYPES.union(
    ("Edm.AnyPropertyPath", "Edm.ComplexType", "Edm.EntityType"),
    ("Edm.PrimitiveType", "Edm.Untyped"),
    (f"Edm.{kind}" for kind in PATH_KINDS),
)

_FIRST = frozenset({"Lu", "Ll", "Lt", "Lm", "Lo", "Nl"})
_LATER = _FIRST | {"Nd", "Mn", "Mc", "Pc", "Cf"}
# Quoted text is matched too, so that a key value inside a path is passed over.
_WORD = re.compile(r"'[^']*'|[^\s/(),@#'=]+")


def is_identifier(name: str) -> bool:
    if not 0 < len(name) <= 128:
        return False
    if name.isascii():
        return name.isidentifier()
    return (name[0] == "_" or unicodedata.category(name[0]) in _FIRST) and all(
        unicodedata.category(character) in _LATER for character in name
    )


def is_namespace(name: str) -> bool:
    return len(name) <= 511 and all(map(is_identifier, name.split(".")))


def is_collection(type_name: str) -> bool:
    return type_name.startswith("Collection(") and type_name.endswith(")")


def item_type(type_name: str) -> str:
    """`Shop.Order` for both `Shop.Order` and `Collection(Shop.Order)`."""
    return type_name[11:-1] if is_collection(type_name) else type_name


def namespace_of(qualified_name: str) -> str:
    return qualified_name.rpartition(".")[0]


def respell(text: str, qualifier: Callable[[str], str]) -> str:
    """Change the namespace or alias of each qualified name in a type name, path or target."""

    def replace(match: re.Match[str]) -> str:
        namespace, dot, name = match[0].rpartition(".")
        return f"{qualifier(namespace)}.{name}" if dot and match[0][0] != "'" else match[0]

    return _WORD.sub(replace, text) if "." in text else text
