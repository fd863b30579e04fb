"""Finds an annotation: first among those that came with the data, then in the metadata."""

from __future__ import annotations

from typing import Any

from brightpy.errors import WrongTypeError
from brightpy.model import naming
from brightpy.query.builder import Query
from odata_bridge import edm
from odata_bridge.client.entity import Complex, Entity
from odata_bridge.client.running import runner_of
from odata_bridge.client.session import Session


def find(session: Session, target: object, term: str, of: str | None, qualifier: str | None) -> Any:
    binding, model = session.binding, session.binding.model
    said: dict[str, Any] = {}
    places: list[Any] = [target]
    name = ""
    cls = target if isinstance(target, type) else type(target)
    if issubclass(cls, Entity | Complex):
        structure = binding.structure(cls)
        said = target._entry.annotations if isinstance(target, Entity) else {}
        places = [structure.element]
        if of is not None:
            props = binding.schema.types[structure.name].properties
            if of not in props:
                hint = naming.suggestion(of, props)
                raise WrongTypeError(f"{structure.name} has no property {of!r}. {hint}")
            name = binding.schema.wire_name(props[of])
            places = [structure.fields[name].element]
    elif of is not None or not isinstance(target, Query | str):
        raise WrongTypeError(
            "annotation() takes an entity or a generated class, with or without `of`; "
            f"or else a query or a path. It was given {target!r}."
        )
    elif isinstance(target, Query):
        runner, state = runner_of(session, target), target._state
        reply = session.checked(session.send(runner.call(state.node, ())[0])[0])
        said = binding.reader.read_collection(reply.body, "Edm.Untyped").annotations or {}
        places = [runner.home.source.element] if runner.home and runner.home.source else []
    for key, value in said.items():
        owner, _, rest = key.partition("@")
        stated, _, given = rest.partition("#")
        if (owner, _full(model, stated), given or None) == (name, _full(model, term), qualifier):
            return value
    return next((model.annotation(place, term, qualifier) for place in places), None)


def _full(model: edm.Model, term: str) -> str:
    alias, _, name = model.qualify(term).rpartition(".")
    return f"{edm.vocabularies.NAMESPACES.get(alias, alias)}.{name}"
