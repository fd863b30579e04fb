"""Binds a resource path to a list of steps, and works out what kind of thing it ends at."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import TypeAlias

from brightpy.query import build
from brightpy.query.tree import Variable
from odata_bridge.catalog import MEDIA, Field, Source, StoredStream, Structure, Type, type_name
from odata_bridge.signatures import Signature
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import members
from odata_bridge.uri.binder.access import Key
from odata_bridge.uri.binder.calls import Call, bind_call
from odata_bridge.uri.binder.expressions import Binder
from odata_bridge.uri.binder.faults import invalid, unknown, unsupported
from odata_bridge.uri.binder.keys import bind_key, parts_needed, segment_value
from odata_bridge.uri.source import shown


@dataclass(frozen=True, slots=True)
class Pick:
    """One entity of a collection. A singleton is picked with an empty key."""

    key: Key


@dataclass(frozen=True, slots=True)
class Narrow:
    """A `/$filter(...)` segment."""

    test: build.Over


@dataclass(frozen=True, slots=True)
class Dynamic:
    name: str


Step: TypeAlias = Source | Pick | Narrow | Field | Dynamic | Structure | Call | s.Template
"""A Structure is a cast to it. A Template stands for any property, and may be a key's value too."""


@dataclass(slots=True)
class Path:
    steps: list[Step]
    type: Type
    many: bool
    source: Source | None
    """The set that the last entities on the path are in, if the model says."""
    suffix: str | None = None
    """`$count`, `$ref` or `$value`."""
    stream: StoredStream | None = None
    """The stream that it ends at. The steps lead to its entity, and the suffix is `$value`."""

    @property
    def is_entity(self) -> bool:
        return isinstance(self.type, Structure) and self.type.is_entity

    @property
    def calls(self) -> list[Call]:
        return [step for step in self.steps if isinstance(step, Call)]

    @property
    def final_call(self) -> Call | None:
        """The call that ends the path because its result is no query, and can't be built on."""
        last = self.steps[-1]
        return last if isinstance(last, Call) and not last.signature.is_composable else None

    @property
    def action(self) -> Call | None:
        call = self.final_call
        return call if call and call.signature.is_action else None

    @property
    def first_template(self) -> s.Template | None:
        parts = [p for x in self.steps for p in (x.key.values() if isinstance(x, Pick) else [x])]
        parts += [value for call in self.calls for value in call.arguments.values.values()]
        return next((part for part in parts if isinstance(part, s.Template)), None)


def bind_path(binder: Binder, segments: tuple[s.Segment, ...], options: Sequence[s.Option]) -> Path:
    first, *rest = segments
    catalog = binder.access.catalog
    if not isinstance(first, s.Name):
        raise unsupported(getattr(first, "name", "$crossjoin"), first)
    imports = binder.access.mapping.signatures.imports
    if source := catalog.sources.get(first.name):
        steps: list[Step] = [source] if source.many else [source, Pick({})]
        path = Path(steps, source.type, source.many, source)
        _add_keys(binder, path, first.parentheses)
    elif first.name in imports:
        path = Path([], "Edm.Untyped", False, None)
        _add_call(binder, path, imports[first.name], first, options)
    else:
        lack = "there is no entity set" + " or operation" * bool(imports)
        raise unknown(lack, first.name, [*catalog.sources, *imports], first, 404)
    while rest:
        segment = rest[0]
        if path.stream:
            if rest != [s.Keyword(MEDIA)]:
                raise invalid("only $value may follow a stream.", segment, 404)
            break
        if call := path.final_call:
            raise invalid(f"nothing may follow {call.signature.name}.", segment)
        if isinstance(segment, s.Name) and (overloads := _overloads(binder, path, segment)):
            _add_call(binder, path, overloads, segment, options)
            del rest[0]
        else:
            _add(binder, path, rest)
    return path


def _overloads(binder: Binder, path: Path, segment: s.Name) -> list[Signature]:
    """A name with no namespace is a property first, then an operation, and only then a key."""
    name, type, signatures = segment.name, path.type, binder.access.mapping.signatures
    if isinstance(type, Structure) and not path.many and name in {*type.fields, *type.streams}:
        return []
    found = signatures.bound_to(name, type, path.many)
    if not found and "." in name and binder.access.catalog.qualify(name) in signatures.names:
        bindings = (each.binding for each in signatures.named(name) if each.binding)
        types = " or ".join(dict.fromkeys(type_name(each.type, each.many) for each in bindings))
        problem = f"is bound to {types}, not to {type_name(type, path.many)}"
        problem = problem if types else "is not bound. Call it from the service root"
        raise invalid(f"{name} {problem}.", segment, 404)
    return found


def _add_call(
    binder: Binder,
    path: Path,
    overloads: list[Signature],
    segment: s.Name,
    options: Sequence[s.Option],
) -> None:
    call = bind_call(binder, overloads, segment, path.source, options)
    result = call.signature.result
    path.steps.append(call)
    path.type, path.many = (result.type, result.many) if result else ("Edm.Untyped", False)
    path.source = call.source
    if path.final_call and segment.parentheses[1:]:
        raise invalid(f"nothing may follow {call.signature.name}.", segment.parentheses[1])
    _add_keys(binder, path, segment.parentheses[1:])


def _add(binder: Binder, path: Path, rest: list[s.Segment]) -> None:
    """Takes the next segment, or several if they are one key."""
    catalog, segment, type = binder.access.catalog, rest.pop(0), path.type
    match segment:
        case s.Keyword():
            _end(path, segment)
        case s.Template() if not (path.many and path.is_entity):
            if path.many or not (isinstance(type, Structure) or type == "Edm.Untyped"):
                after = type_name(type, path.many)
                raise invalid(f"found a template, but {after} has no parts.", segment)
            path.steps.append(segment)
            path.type = "Edm.Untyped"
        case s.FilterSegment(predicate, key):
            if not path.many:
                raise invalid("$filter needs a collection before it.", segment)
            item = Variable(binder.access.mapping.kind_of(type))
            test = binder.at(item, outermost=True).filter(predicate)
            path.steps.append(Narrow(build.over(item, test)))
            _add_keys(binder, path, (key,) if key else ())
        case s.Name(name) if "." in name and not _is_key(binder, path, name):
            path.type = members.cast_target(catalog, segment, type, 404)
            path.steps.append(path.type)
            _add_keys(binder, path, segment.parentheses)
        case s.Name() | s.KeySegment() | s.Template() if path.many and path.is_entity:
            _add_key_segments(path, [segment, *rest], rest)
        case s.Name() if not path.many and isinstance(type, Structure):
            _add_property(binder, path, type, segment)
        case s.KeySegment(text) if path.many and text.lstrip("-").isdecimal():
            raise unsupported("addressing an item by its position", segment)
        case s.KeySegment(fault=fault) if fault is not None:
            raise copy(fault)
        case s.Name() if type == "Edm.Untyped":
            raise unsupported("paths into untyped values", segment)
        case _:
            text, after = shown(getattr(segment, "text", "")), type_name(type, path.many)
            raise invalid(f"found {text}, but {after} has no such part.", segment, 404)


def _is_key(binder: Binder, path: Path, name: str) -> bool:
    """Whether a name with dots, such as an address, is a key. One in our namespaces never is."""
    catalog = binder.access.catalog
    ours = catalog.qualify(name).rpartition(".")[0] in {
        known.rpartition(".")[0] for known in (*catalog.types, *catalog.operations)
    }
    return path.many and path.is_entity and not ours


def _via(path: Path) -> Field | None:
    """The link that the collection at the path's end was reached by."""
    last = next((step for step in reversed(path.steps) if isinstance(step, Field | Call)), None)
    return last if isinstance(last, Field) else None


def _add_keys(binder: Binder, path: Path, parentheses: tuple[s.Arguments, ...]) -> None:
    for arguments in parentheses:
        if not (path.many and path.is_entity):
            raise invalid("only a collection of entities takes a key.", arguments)
        assert isinstance(path.type, Structure)
        key = bind_key(arguments, path.type, _via(path), lambda each: binder.resolve(each)[1])
        path.steps.append(Pick(key))
        path.many = False


def _add_key_segments(path: Path, segments: list[s.Segment], rest: list[s.Segment]) -> None:
    assert isinstance(path.type, Structure)
    needed, key = parts_needed(path.type, _via(path)), {}
    for part, segment in zip(needed, segments, strict=False):
        if isinstance(segment, s.Name | s.KeySegment):
            key[part] = segment_value(part, segment)
        elif isinstance(segment, s.Template):
            key[part] = segment
    if not key or len(key) < len(needed):
        names = "/".join(part.name for part in needed) or "nothing"
        raise invalid(f"as segments, the key of {path.type.name} is {names}.", segments[0])
    del rest[: len(needed) - 1]
    path.steps.append(Pick(key))
    path.many = False


def _add_property(binder: Binder, path: Path, type: Structure, segment: s.Name) -> None:
    found = type.fields.get(segment.name)
    if segment.name in type.streams and segment.name != MEDIA:
        path.stream, path.suffix = type.streams[segment.name], MEDIA
    elif found is None:
        members.dynamic(Variable(binder.access.mapping.kind_of(type)), type, segment, 404)
        path.steps.append(Dynamic(segment.name))
        path.type = "Edm.Untyped"
    else:
        path.steps.append(found)
        path.type, path.many = found.type, found.many
        if found.is_link:
            path.source = path.source and path.source.targets.get(found)
    _add_keys(binder, path, segment.parentheses)


def _end(path: Path, keyword: s.Keyword) -> None:
    if keyword.name == MEDIA and isinstance(path.type, Structure) and not path.many:
        path.stream = path.type.streams.get(MEDIA)
    is_raw = bool(path.stream) or not (path.many or isinstance(path.type, Structure))
    rules = {
        "$count": (path.many, "a collection"),
        "$ref": (path.is_entity, "an entity or a collection of entities"),
        "$value": (is_raw, "a primitive property"),
    }
    if keyword.name not in rules:
        raise unsupported(keyword.name, keyword)
    if keyword.name == "$count" and path.type == "Edm.Untyped":
        raise unsupported("$count on untyped values", keyword)
    fits, needed = rules[keyword.name]
    if not fits:
        found = type_name(path.type, path.many)
        raise invalid(f"{keyword.name} needs {needed} before it, not {found}.", keyword)
    path.suffix = keyword.name
