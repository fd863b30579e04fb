"""The predicates of an open type's undeclared properties: its type prefix and the name as it is."""

from __future__ import annotations

from brightpy.model.schema import StructuredType
from brightpy.rdf import keys
from brightpy.rdf.terms import Term


def dynamic_predicate(kind: StructuredType, name: str) -> Term:
    if not isinstance(name, str) or not name:
        raise ValueError("its name must be a str that is not empty")
    predicate = f"<{kind.vocabulary.type_prefix}{keys.escape(name)}>"
    declared = kind.properties.get(name) or kind.stored.get(predicate)
    if declared is not None:
        raise ValueError(f"that is the declared property {declared}")
    return predicate


def dynamic_name(kind: StructuredType, predicate: Term) -> str | None:
    """The name of the dynamic property that a predicate stands for, if it stands for one."""
    local = keys.local_part(predicate, [kind.vocabulary.type_prefix])
    if local is None:
        return None
    name = keys.unescape(local)
    try:
        return name if dynamic_predicate(kind, name) == predicate else None
    except ValueError:
        return None
