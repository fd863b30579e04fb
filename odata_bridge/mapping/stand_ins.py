"""brightpy types that stand in for those of an Entity Data Model with no Python classes.

They hold what it takes to build and check an expression tree, and nothing to run one with. So one
binder serves both kinds of model.
"""

from __future__ import annotations

from enum import Enum, Flag
from typing import Any

from brightpy import Vocabulary
from brightpy.model.schema import ComplexType, EntityType, Property, Shape
from brightpy.rdf.datatypes import ANY, datatype_of
from odata_bridge import edm
from odata_bridge.catalog import Catalog, Enumeration, Structure, Type
from odata_bridge.mapping.draft import Draft
from odata_bridge.mapping.values import DATATYPES


def stand_ins_for(model: edm.Model) -> Draft:
    catalog, draft, vocabulary = Catalog(model), Draft(model), Vocabulary()
    kinds: dict[Type, Any] = dict(DATATYPES.items())
    structures = sorted(catalog.structures, key=lambda each: len(each.lineage))
    for structure in structures:
        kinds[structure] = _structure(structure, kinds, vocabulary)
        draft.note(structure.element, kinds[structure])
    for each in catalog.types.values():
        if isinstance(each, Enumeration):
            base: Any = Flag if each.element.is_flags else Enum
            # Python reserves some names that OData allows.
            members = {f"member{i}": value for i, value in enumerate(each.members.values())}
            kinds[each] = datatype_of(base(each.name, members or {"none": 0}))
            draft.note(each.element, kinds[each])
    for structure in structures:
        for field in structure.fields.values():
            if field.owner is structure:
                shape = Shape.SET if field.many else Shape.ONE
                prop = Property(field.name, kinds[structure], kinds.get(field.type, ANY), shape)
                draft.note(field.element, prop)
    return draft


def _structure(
    structure: Structure, kinds: dict[Type, Any], vocabulary: Vocabulary
) -> EntityType | ComplexType:
    above = [kinds[base] for base in structure.lineage[1:] if base in kinds]
    source = type(structure.name, tuple(base.source for base in above[:1]), {})
    cls = EntityType if structure.is_entity else ComplexType
    kind = cls(structure.name, source, vocabulary, "", open=structure.open)
    if isinstance(kind, EntityType):
        kind.lineage = (kind, *above)
    return kind
