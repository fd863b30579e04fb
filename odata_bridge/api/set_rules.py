"""What rules of access do to the model: hidden sets leave it, and read-only ones are annotated.

With a set of the context go the links to its type, and the type itself unless the Api's own sets or
operations use it. What is not in the model has no URL, so that closes every route.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

from brightpy import ModelError
from brightpy.model.schema import EntityType, Model, Property
from odata_bridge import edm
from odata_bridge.api.rules import Rules, rules_of
from odata_bridge.catalog import nearest
from odata_bridge.mapping.draft import Draft

Sets = Mapping[str, tuple[edm.EntitySet | edm.Singleton, EntityType | None]]
"""By Python name: the element, and its type if it is the context's set of all such entities."""

_FORBIDDEN = {"Insert": "Insertable", "Update": "Updatable", "Delete": "Deletable"}


def restrict(draft: Draft, source: Model, api: type, naming: Callable[[str], str]) -> None:
    """Edits the draft, and gives it the Rules that requests must be held to."""
    methods = map(draft.origin, draft.model.operations())
    built_in = [each.name for each in methods if each and each.inserts]
    rules = draft.rules = rules_of(api, source, built_in)
    sets = _sets(draft, api, naming)
    hidden, read_only = _listed(api, "hidden_sets", sets), _listed(api, "read_only_sets", sets)
    rules.read_only = [kind for name in read_only if (kind := sets[name][1])]
    rules.hidden = [kind for name in hidden if (kind := sets[name][1])]
    for name, (element, _) in sets.items():
        kind = draft.origin(draft.model.find_type(element.entity_type))
        if name in read_only or (kind and any(map(kind.is_a, rules.read_only))):
            rules.read_only_sources.append(element)
            _mark_read_only(draft.model, element)
    if hidden:
        rules.hides_sets = True
        _hide(draft, {sets[name][0].name for name in hidden}, rules)
    if rules.filters or rules.hidden:
        _let_links_be_null(draft, rules)


def _sets(draft: Draft, api: type, naming: Callable[[str], str]) -> Sets:
    own, found = {naming(name): name for name in dir(api) if name[0] != "_"}, {}
    for element in draft.model.resources():
        if isinstance(element, edm.EntitySet | edm.Singleton):
            kind = draft.origin(draft.model.find_type(element.entity_type))
            if kind is not None and naming(kind.set_name) == element.name:
                found[kind.set_name] = element, kind
            elif element.name in own:
                found[own[element.name]] = element, None
    return found


def _listed(api: type, attribute: str, sets: Sets) -> list[str]:
    names, place = getattr(api, attribute), f"{api.__name__}.{attribute}"
    if isinstance(names, str) or not isinstance(names, Collection):
        raise ModelError(f'{place} must be a collection of names, such as {{"people"}}.')
    for name in names:
        if name not in sets:
            hint = nearest(str(name), sets)
            raise ModelError(f"{place} has {name!r}, which is the Python name of no set.{hint}")
    return sorted(names)


def _mark_read_only(model: edm.Model, element: edm.EntitySet | edm.Singleton) -> None:
    for verb, flag in _FORBIDDEN.items():
        if verb != "Insert" or isinstance(element, edm.EntitySet):
            model.annotate(element, f"Capabilities.{verb}Restrictions", edm.Record({flag: False}))


def _structures(draft: Draft) -> list[edm.StructuredType]:
    return [each for each in draft.model.elements if isinstance(each, edm.StructuredType)]


def _target(draft: Draft, element: object) -> EntityType | None:
    """Where a link leads, or the link behind a foreign key."""
    prop = draft.origin(element)
    target = (prop.link or prop).type if isinstance(prop, Property) else None
    return target if isinstance(target, EntityType) else None


def _key(model: edm.Model, type: edm.StructuredType) -> set[str]:
    family = [*model.lineage(type), *model.derived_types(type)]
    return {name for each in family if isinstance(each, edm.EntityType) for name in each.key}


def _hide(draft: Draft, names: set[str], rules: Rules) -> None:
    model = draft.model
    assert model.container is not None
    model.container.resources[:] = [r for r in model.container.resources if r.name not in names]
    gone = [kind for kind in rules.hidden if not rules.still_served(kind)]
    for type in _structures(draft):
        key = _key(model, type)
        type.properties[:] = [
            each for each in type.properties if each.name in key or _target(draft, each) not in gone
        ]
    sources = [r for r in model.resources() if isinstance(r, edm.EntitySet | edm.Singleton)]
    used = [source.entity_type for source in sources]
    for operation in model.operations():
        typed = [*operation.parameters, operation.return_type]
        used += [each.item_type for each in typed if each is not None]
    needed = [draft.origin(model.find_type(name)) for name in used if not name.startswith("Edm.")]
    needed = [kind for kind in needed if kind in rules.hidden]
    unused = [k for k in gone if not any(k.is_a(each) or each.is_a(k) for each in needed)]
    model.elements[:] = [each for each in model.elements if draft.origin(each) not in unused]
    for link in (each for type in _structures(draft) for each in type.properties):
        partner = link.partner if isinstance(link, edm.NavigationProperty) else None
        if partner and not _exists(model, link.item_type, partner):
            link.partner = None  # type: ignore[union-attr]
    for source in sources:
        for path, target in list(source.bindings.items()):
            if target in names or not _exists(model, source.entity_type, path):
                del source.bindings[path]
        for annotation in source.annotations:
            _prune(model, source.entity_type, annotation.value)


def _exists(model: edm.Model, type: str, path: str) -> bool:
    try:
        model.walk(type, path)
    except edm.EdmError:
        return False
    return True


def _prune(model: edm.Model, type: str, value: Any) -> None:
    """Takes out of an annotation's lists each path that is gone, or the record that has it."""

    def is_gone(item: Any) -> bool:
        parts = item.values() if isinstance(item, Mapping) else [item]
        return any(isinstance(p, edm.ModelPath) and not _exists(model, type, p.path) for p in parts)

    if isinstance(value, list):
        value[:] = [item for item in value if not is_gone(item)]
    elif isinstance(value, Mapping):
        for part in value.values():
            _prune(model, type, part)


def _let_links_be_null(draft: Draft, rules: Rules) -> None:
    """A required link to a hidden row is shown as null, which clients must be told to expect."""
    ruled = [kind for kind, _ in rules.filters] + rules.hidden
    for type in _structures(draft):
        key = _key(draft.model, type)
        for each in type.properties:
            target, prop = _target(draft, each), draft.origin(each)
            if target is None or each.is_collection or each.name in key:
                continue
            in_key = isinstance(prop.owner, EntityType) and prop in prop.owner.identity.parts
            if not in_key and _may_be_hidden(target, ruled, ()):
                each.nullable = True


def _may_be_hidden(kind: EntityType, ruled: list[EntityType], within: tuple[object, ...]) -> bool:
    family = (kind, *kind.descendants)
    parents = {p.type for k in family for p in k.identity.parts if isinstance(p.type, EntityType)}
    return any(each.is_a(other) for each in family for other in ruled) or any(
        _may_be_hidden(each, ruled, (*within, kind)) for each in parents if each not in within
    )
