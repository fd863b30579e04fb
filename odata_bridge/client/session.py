"""One context's identity map: Records become entities, each once, and links are loaded."""

from __future__ import annotations

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any
from urllib.parse import unquote, urljoin

from brightpy.errors import ConcurrencyError, Conflict, StoreError, ValidationError
from brightpy.model.schema import Property
from brightpy.query.worker import Worker
from odata_bridge.catalog import Field, Source, Structure, Type
from odata_bridge.client.binding import Binding
from odata_bridge.client.entity import Entry, Home
from odata_bridge.client.transport import Transport
from odata_bridge.payload import Call, Record, Reference, Reply
from odata_bridge.payload.reader import decode, field_of

Trail = tuple[str, ...]

_DEPTH = 50
_CIRCLE = "The service's next links go round in a circle. Ask for fewer items with take()."


class Session:
    def __init__(
        self, binding: Binding, transport: Transport, worker: Worker, tracks: bool = True
    ) -> None:
        self.binding, self.transport, self.worker = binding, transport, worker
        self.tracks = tracks
        self.by_url: dict[str, Entry] = {}
        self.entries: dict[Entry, None] = {}

    def untracked(self) -> Session:
        return Session(self.binding, self.transport, self.worker, tracks=False)

    def send(self, call: Call) -> tuple[Reply, str]:
        self.worker.require_idle()
        return self.transport.send(call)

    def checked(self, reply: Reply, entry: Entry | None = None) -> Reply:
        """`entry` is the entity that the request would have changed."""
        if reply.status < 300:
            return reply
        error = self.binding.reader.read_error(reply.body, reply.status)
        if reply.status == 412:
            raise ConcurrencyError(
                f"Someone else changed {entry or 'an entity'}. Refresh it, and try again.",
                [Conflict(entry.entity, False, {})] if entry else [],
            ) from error
        raise error

    def rows(self, call: Call, first: Reply | None = None) -> Iterator[Any]:
        """A collection's items as JSON, from every page. `first` is the call's reply, if known."""
        seen: set[str] = set()
        url: str | None = self.transport.address(call.url)
        while url is not None:
            if url in seen:
                raise StoreError(_CIRCLE)
            seen.add(url)
            reply, at = (first, url) if first else self.send(Call("GET", url, call.headers))
            if self.checked(reply).status == 204:
                return
            page, first = decode(reply.body), None
            following = page.get("@odata.nextLink") or page.get("@nextLink")
            if not (isinstance(page.get("value"), list) and isinstance(following, str | None)):
                raise StoreError(f"The service's answer to {call.url} is no OData collection.")
            yield from page["value"]
            # A relative link is relative to the context URL, where there is one.
            base = urljoin(at, str(page.get("@odata.context") or page.get("@context") or ""))
            url = self.transport.address(following, base) if following else None

    def items(
        self, url: str, type: Type, first: Reply | None = None, above: Trail = ()
    ) -> Iterator[Any]:
        """`above` has the links whose items are waiting for these."""
        if url in above or len(above) > _DEPTH:
            raise StoreError(_CIRCLE)
        field = field_of(type)
        for row in self.rows(Call("GET", url), first):
            yield self.whole(self.binding.reader.item(row, field, "value"), (*above, url))

    def whole(self, item: Any, above: Trail = ()) -> Any:
        """Follows the next links of a Record's own collections, at any depth."""
        if isinstance(item, Record):
            for value in item.values.values():
                for each in value if isinstance(value, list) else [value]:
                    self.whole(each, above)
            for name, url in (item.next_links or {}).items():
                type = item.type.fields[name].type if name in item.type.fields else "Edm.Untyped"
                item.values[name] = [
                    *item.values.get(name, ()),
                    *self.items(url, type, None, above),
                ]
            item.next_links = None
        return item

    def record_in(self, reply: Reply, type: Structure) -> Record | None:
        if not self.checked(reply).body.strip():
            return None
        record: Record | None = self.whole(self.binding.reader.read_property(reply.body, type))
        if record is not None:
            record.etag = reply.headers.get("etag") or record.etag
        return record

    def fetch(self, url: str, type: Structure) -> Record | None:
        reply, _ = self.send(Call("GET", url))
        return None if reply.status == 404 else self.record_in(reply, type)

    def home(self, source: Source | None) -> Home | None:
        return Home(source.name, source.many, source) if source else None

    def home_beyond(self, entry: Entry, field: Field) -> Home | None:
        if getattr(field.element, "contains_target", False) and entry.url:
            return Home(self.path(entry, field), field.many)
        source = entry.home and entry.home.source
        return self.home(source.targets.get(field) if source else None)

    def path(self, entry: Entry, field: Field, url: str | None = None) -> str:
        return f"{self.cast(entry, field.owner, url)}/{field.name}"

    def cast(self, entry: Entry, type: Structure, url: str | None = None) -> str:
        """The entity's address as one of the type. A derived type has to be named."""
        source = entry.home and entry.home.source
        plain = source.type.is_a(type) if source else len(type.lineage) == 1
        return f"{url or entry.url}" + ("" if plain else f"/{type.name}")

    def field(self, entry: Entry, prop: Property) -> Field:
        return self.type_of(entry).fields[self.binding.schema.wire_name(prop)]

    def type_of(self, entry: Entry) -> Structure:
        return self.binding.structure(type(entry.entity))

    def home_of(self, record: Record, reached: Home | None) -> Home | None:
        """An entity's id overrules the way to it, since a set may show those of another."""
        catalog, id = self.binding.catalog, record.id or ""
        path = id.removeprefix(self.transport.root)
        source = catalog.sources.get(path.partition("(")[0])
        if source and path.endswith(")") and ")/" not in re.sub("'[^']*'", "", path):
            reached = self.home(source)
        if reached is None and id and not id.startswith("urn:"):
            return Home(self.transport.relative(id), many=False)
        home = reached or self.home(catalog.home_of(record.type))
        return self.home(self.binding.wider[home.source]) if home and home.source else home

    def url_of(self, record: Record, reached: Home | None) -> str | None:
        """A URL made from the key is spelled the same each time, which an id need not be."""
        home, key = self.home_of(record, reached), self.binding.key_text(record)
        if home is not None and not home.many:
            return home.path
        return home.path + key if home and key else None

    def entry_for(self, record: Record | Reference, home: Home | None) -> Entry:
        """A tracked entity keeps its values, but gains the links that came with the Record."""
        if isinstance(record, Reference):
            raise StoreError(f"The service sent only the id of {record.id}, not its values.")
        binding, url = self.binding, self.url_of(record, home)
        entry = self.by_url.get(unquote(url)) if url else None
        if entry is None:
            cls = binding.classes[record.type.name]
            entity = cls.__new__(cls)
            entry = entity._entry = Entry(entity, cls._kind, self)
            entry.home = self.home_of(record, home)
            self.take(entry, record)
            if url is None:
                raise StoreError(f"The service sent a {record.type.name} with no key and no id.")
            self.register(entry, url)
        for name, prop in binding.schema.by_wire_name[entry.kind].items():
            if prop.is_link and name in record.values:
                held, beyond = record.values[name], self.home_beyond(entry, self.field(entry, prop))
                targets = held if isinstance(held, list) else [held] * (held is not None)
                if not any(isinstance(each, Reference) for each in targets):
                    entry.loaded[prop] = [self.entry_for(each, beyond) for each in targets]
        return entry

    def value(self, item: Any, type: Type | None, home: Home | None = None) -> Any:
        """Anything that was read, as the user gets it."""
        if isinstance(item, list):
            return [self.value(each, type, home) for each in item]
        if isinstance(item, Record) and item.type.is_entity:
            return self.entry_for(item, home).entity
        return self.binding.python(item, type)

    def register(self, entry: Entry, url: str) -> None:
        entry.url, self.by_url[unquote(url)], self.entries[entry] = url, entry, None

    def take(self, entry: Entry, record: Record) -> None:
        """The Record's values replace the entity's."""
        declared, dynamic = self.binding.values_of(record)
        entry.read = deepcopy(declared | dynamic)
        entry.etag, entry.stale, entry.annotations = record.etag, False, record.annotations or {}
        self.put(entry, declared | dynamic)

    def put(self, entry: Entry, values: dict[str, Any]) -> None:
        """Lists change in place, so that one which the user holds stays the entity's."""
        fields = self.binding.schema.by_wire_name[entry.kind]
        entry.dynamic.clear()
        for name, value in values.items():
            if name not in fields:
                entry.dynamic[name] = value
            elif fields[name].is_many:
                entry.values.setdefault(name, [])[:] = value
            else:
                entry.values[name] = value

    def load(self, entry: Entry, prop: Property) -> list[Entry]:
        if prop not in entry.loaded:
            field = self.field(entry, prop)
            assert isinstance(field.type, Structure)
            url = self.path(entry, field)
            found = self.items(url, field.type) if field.many else [self.fetch(url, field.type)]
            home = self.home_beyond(entry, field)
            entry.loaded[prop] = [self.entry_for(each, home) for each in found if each]
        return entry.loaded[prop]

    def add(self, entry: Entry, home: Home | None = None) -> None:
        """Tracks a new entity, with the new ones that it reaches. It takes back a delete, too."""
        self.worker.require_idle()
        reached = [entry]
        for each in reached:
            self.require_own(each)
            if each.session is None:
                linked = (target for edits in each.edits.values() for target in edits)
                reached += [target for target in dict.fromkeys(linked) if target not in reached]
        for each in reached:
            if each.session is None:
                each.relink()
            each.session, self.entries[each] = self, None
        entry.deleted = False
        if entry.url is None:
            entry.home = home or entry.home

    def require_own(self, entry: Entry) -> None:
        if entry.session is None and entry.url is None and entry.entity._binding is self.binding:
            return
        if entry.session is not self or not self.tracks:
            raise ValidationError(f"This context doesn't track {entry}. Get it from here first.")

    def forget(self, entry: Entry) -> None:
        self.entries.pop(entry, None)
        if entry.url is not None:
            self.by_url.pop(unquote(entry.url), None)
        entry.session = None

    def unload_links(self) -> None:
        """After a write, only the service knows what else it linked, unlinked or deleted."""
        for entry in self.entries:
            entry.loaded.clear()
