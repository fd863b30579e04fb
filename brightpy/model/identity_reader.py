"""Works out each entity type's Identity from its markers and the naming conventions."""

from __future__ import annotations

import re
from dataclasses import replace

from brightpy.errors import ModelError
from brightpy.model import naming
from brightpy.model.identity import Identity
from brightpy.model.locations import model_error
from brightpy.model.markers import ForeignKey, Identifier, Key, PropertyType
from brightpy.model.schema import ComplexType, EntityType, Model, Property, Role
from brightpy.rdf.datatypes import GUID_TYPE, INT, STR
from brightpy.rdf.terms import GENID

_SEPARATOR = re.compile(r"[-._~!$&'()*+,;=:@/]+")


def read_identities(model: Model) -> None:
    for kind in model.entity_types:
        kind.identity = _read(kind)
    for kind in model.entity_types:
        own = kind.identity
        roots = [each for each in kind.lineage if _is_stated(each.identity)]
        family = [each for root in roots for each in (root, *root.descendants)] or [kind]
        prefixes = {p for each in family for p in _own_prefixes(each.identity) if p and own.prefix}
        kind.identity = replace(own, prefixes=tuple(sorted(prefixes, key=lambda p: (-len(p), p))))


def _is_stated(identity: Identity) -> bool:
    return bool(identity.id_property or identity.key)


def _own_prefixes(identity: Identity) -> tuple[str, ...]:
    return (identity.prefix,) if identity.declared or identity.key else (identity.prefix, GENID)


def _read(kind: EntityType) -> Identity:
    prop = _identity_property(kind)
    marker = (prop and prop.marker(Identifier)) or Identifier()
    key = _key(kind, prop, marker)
    if prop is not None:
        if prop.is_many or prop.type not in (STR, INT, GUID_TYPE):
            raise model_error(kind.source, prop.name, "an identity is a str, an int or a UUID.")
        if prop.type is not STR and (marker.prefix == "" or len(key) > 1):
            problem = "an identity that is a whole IRI, or is built from several keys, is a str."
            raise model_error(kind.source, prop.name, problem)
        prop.role = Role.IDENTITY
    name = prop.name if prop else None
    if key and marker.prefix == "":
        problem = "a key needs a prefix to make an IRI. Give one, or leave the prefix out."
        raise model_error(kind.source, name, problem)
    if not _SEPARATOR.fullmatch(marker.key_separator):
        problem = "key_separator must be punctuation that an IRI can hold, such as '/', '_' or '-'."
        raise model_error(kind.source, name, problem)
    if marker.key_converter is not None and not (key and callable(marker.key_converter)):
        problem = "key_converter is a function from one key property's value to its text."
        raise model_error(kind.source, name, problem)

    if marker.prefix is None:
        stated = [each for each in kind.lineage[1:] if _is_stated(each.identity)]
        root = next((each for each in stated if not set(each.bases) & set(stated)), kind)
        prefix = root.term[1:-1] + "/"
    else:
        assert prop is not None
        try:
            prefix = marker.prefix and prop.owner.vocabulary.expand(marker.prefix)
        except ModelError as error:
            raise model_error(kind.source, name, str(error)) from None
    declared = marker.prefix is not None
    return Identity(prop, prefix, declared, (), key, marker.key_separator, marker.key_converter)


def _identity_property(kind: EntityType) -> Property | None:
    properties = kind.properties
    marked = [prop for prop in properties.values() if prop.marker(Identifier)]
    if len(marked) > 1:
        problem = f"{marked[0].name} is already the Identifier. An entity has one."
        raise model_error(kind.source, marked[1].name, problem)
    if marked:
        return marked[0]
    for base in kind.bases:
        if base.identity.id_property:
            return properties[base.identity.id_property.name]
    keyed = [prop for prop in properties.values() if prop.marker(Key)]
    for name in ("id", f"{naming.snake_case(kind.name)}_id"):
        prop = properties.get(name)
        if prop is None or any(map(prop.marker, (PropertyType, ForeignKey))):
            continue
        # Beside Key() properties, only a str can show the key that they make.
        if not keyed or (prop not in keyed and prop.type is STR and name == "id"):
            return prop
    return None


def _key(kind: EntityType, identity: Property | None, marker: Identifier) -> tuple[Property, ...]:
    key = [prop for prop in kind.properties.values() if prop.marker(Key) and prop is not identity]
    if marker.key_properties:
        assert identity is not None
        if key and [prop.name for prop in key] != list(marker.key_properties):
            problem = "key_properties and the Key() markers disagree. Use one or the other."
            raise model_error(kind.source, identity.name, problem)
        for name in marker.key_properties:
            if name not in kind.properties or name == identity.name:
                others = naming.suggestion(name, set(kind.properties) - {identity.name})
                problem = f"{kind.name} has no property {name!r} to be a key. {others}"
                raise model_error(kind.source, identity.name, problem)
        key = [kind.properties[name] for name in marker.key_properties]
    for prop in key:
        if prop.is_many or prop.inverse or isinstance(prop.type, ComplexType):
            problem = "a key property is a single scalar, or a single link that is not an inverse."
            raise model_error(kind.source, prop.name, problem)
    for base in kind.bases:
        if _is_stated(base.identity) and [p.name for p in base.identity.key] != [
            p.name for p in key
        ]:
            problem = f"its key differs from that of {base.name}. Declare the key on the base type."
            raise model_error(kind.source, None, problem)
    return tuple(key)
