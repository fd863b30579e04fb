"""Calls functions and actions. A function's arguments go in its URL, and an action's in a body."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import msgspec

from brightpy.errors import BrightpyError, QueryError, ValidationError
from brightpy.query import tree
from brightpy.query.builder import Query
from brightpy.query.tree import Node
from odata_bridge.catalog import Structure
from odata_bridge.client import refreshing
from odata_bridge.client.entity import Entity, Entry, Home
from odata_bridge.client.running import Collection
from odata_bridge.client.session import Session
from odata_bridge.errors import ODataError
from odata_bridge.payload import Call, Record, Reply
from odata_bridge.signatures import Signature


class _Result(Query[Any]):
    """What a function that is not composable gives: its items can be read, but not queried."""

    def _then(self, node: Node, same_items: bool = True) -> Query[Any]:
        raise QueryError("The function is not composable. Use to_list(), and go on in Python.")

    def _run(self, node: Node) -> list[Any]:
        if not isinstance(node, tree.Source):
            self._then(node)
        return super()._run(node)


def invoke(
    session: Session,
    name: str,
    arguments: Mapping[str, Any],
    bound: Entry | Collection | None = None,
) -> Any:
    given = {name: value for name, value in arguments.items() if value is not ...}
    signature, url = _resolve(session, name, given, bound)
    binding, result = session.binding, signature.result
    record = binding.record(signature.parameters, given)
    for parameter, value in given.items():
        if isinstance(value, Entity) and value._entry.url:
            record.values[parameter].id = session.transport.address(value._entry.url)
    body = binding.body(record)
    home = _home(session, signature, bound)
    if signature.is_action:
        return _act(session, signature, url, body, home, bound)
    assert result is not None
    url += _argument_text(session, record, body)
    if result.many and result.is_link:
        state = Collection(url, result.type, home, own_order=True).state(session)
        return Query(state) if signature.is_composable else _Result(state)
    reply, _ = session.send(Call("GET", url))
    return session.value(_read(session, signature, url, reply), result.type, home)


def _resolve(
    session: Session, name: str, given: Mapping[str, Any], bound: Entry | Collection | None
) -> tuple[Signature, str]:
    signatures = session.binding.signatures
    if bound is None:
        overloads = signatures.imports.get(name, [])
    elif isinstance(bound, Entry):
        overloads = signatures.bound_to(name, session.type_of(bound), many=False)
    else:
        overloads = signatures.bound_to(name, bound.type, many=True)
    for each in overloads:
        names = each.parameters.fields.keys()
        if given.keys() <= names and (each.is_action or names - each.optional <= given.keys()):
            if bound is None:
                return each, name
            assert each.binding is not None
            if isinstance(bound, Entry):
                assert isinstance(each.binding.type, Structure)
                return each, session.cast(bound, each.binding.type) + f"/{name}"
            return each, f"{bound.path}/{name}"
    raise ValidationError(f"No overload of {name} takes just ({', '.join(given)}).")


def _home(session: Session, signature: Signature, bound: Entry | Collection | None) -> Home | None:
    path = signature.element.entity_set_path
    if bound is None or not path:
        return session.home(signature.source)
    home = bound.home
    for name in path.split("/")[1:]:
        links = home.source.targets.items() if home and home.source else ()
        home = session.home(next((target for f, target in links if f.name == name), None))
    return home


def _argument_text(session: Session, record: Record, body: bytes) -> str:
    """A structured value or a collection can only be given as JSON, through an alias."""
    members = msgspec.json.decode(body, type=dict[str, msgspec.Raw])
    inline, aliases = [], []
    for name, value in record.values.items():
        field = record.type.fields[name]
        if field.many or isinstance(field.type, Structure):
            inline.append(f"{name}=@{name}")
            aliases.append(f"@{name}={quote(bytes(members[name]), '')}")
        else:
            inline.append(f"{name}={session.binding.literal(value, field.type)}")
    return f"({','.join(inline)})" + "?" * bool(aliases) + "&".join(aliases)


def _read(session: Session, signature: Signature, url: str, reply: Reply) -> Any:
    result = signature.result
    session.checked(reply)
    if result is None:
        return None
    if result.many:
        return list(session.items(url, result.type, reply))
    if isinstance(result.type, Structure):
        return session.record_in(reply, result.type)
    return session.binding.reader.read_property(reply.body, result.type)


def _act(
    session: Session,
    signature: Signature,
    url: str,
    body: bytes,
    home: Home | None,
    bound: Entry | Collection | None,
) -> Any:
    """Entities that it is bound to or returns are brought up to date, unless they have edits."""
    headers = {"Content-Type": "application/json"}
    entry = bound if isinstance(bound, Entry) else None
    if entry is not None and entry.etag:
        refreshing.renew(session, entry)
        headers["If-Match"] = entry.etag
    reply = session.checked(session.send(Call("POST", url, headers, body))[0], entry)
    session.unload_links()
    found = _read(session, signature, url, reply)
    for item in found if isinstance(found, list) else [found]:
        if isinstance(item, Record) and item.type.is_entity:
            returned = session.entry_for(item, home)
            entry = None if returned is entry else entry
            if not returned.is_modified:
                session.take(returned, item)
    if entry is not None and entry.url and not entry.is_modified:
        with suppress(BrightpyError, ODataError):  # The action is done, whatever this read says.
            if fresh := session.fetch(entry.url, session.type_of(entry)):
                session.take(entry, fresh)
    return session.value(found, signature.result.type if signature.result else None, home)
