"""Entity Data Models: build, search and validate them, and read and write them as CSDL.

The package stands alone: it imports nothing from `brightpy` or from the rest of `odata_bridge`.
"""

from .elements import (
    Action,
    ActionImport,
    ComplexType,
    EntityContainer,
    EntitySet,
    EntityType,
    EnumType,
    Function,
    FunctionImport,
    Include,
    IncludeAnnotations,
    Member,
    NavigationProperty,
    Operation,
    Parameter,
    Property,
    Reference,
    ReturnType,
    Schema,
    Singleton,
    StructuredType,
    Term,
    TypeDefinition,
)
from .errors import EdmError
from .json_reader import from_json
from .json_writer import to_json
from .model import Model
from .validation import validate
from .values import Annotation, EnumValue, Expression, ModelPath, Record
from .xml_reader import from_xml
from .xml_writer import to_xml

__all__ = [
    "Action",
    "ActionImport",
    "Annotation",
    "ComplexType",
    "EdmError",
    "EntityContainer",
    "EntitySet",
    "EntityType",
    "EnumType",
    "EnumValue",
    "Expression",
    "Function",
    "FunctionImport",
    "Include",
    "IncludeAnnotations",
    "Member",
    "Model",
    "ModelPath",
    "NavigationProperty",
    "Operation",
    "Parameter",
    "Property",
    "Record",
    "Reference",
    "ReturnType",
    "Schema",
    "Singleton",
    "StructuredType",
    "Term",
    "TypeDefinition",
    "from_json",
    "from_xml",
    "to_json",
    "to_xml",
    "validate",
]
