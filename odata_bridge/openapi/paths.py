"""The paths of a model: each set and singleton, its links one level deep, streams and operations.

What may be written, followed, sorted or expanded is read from the Capabilities annotations.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from odata_bridge import edm
from odata_bridge.openapi.schemas import TEXT, Json, Schemas, array_of, object_of

_COUNT = {"type": "integer", "minimum": 0}
_PARAMETERS = {
    "$filter": ("Only the items for which this is true.", TEXT),
    "$search": ("Only the items that hold these words.", TEXT),
    "$orderby": ("Properties to sort by, with commas. Each may be followed by `desc`.", TEXT),
    "$top": ("At most this many items.", _COUNT),
    "$skip": ("Leave out this many items first.", _COUNT),
    "$count": ("Add the number of all matches.", {"type": "boolean"}),
    "$apply": ("Group and aggregate. The items then have the shape that it gives them.", TEXT),
    "$compute": ("More properties, each as `EXPRESSION as NAME`.", TEXT),
    "If-Match": ("Only if this is still the ETag. Otherwise the answer is 412.", TEXT),
    "If-None-Match": ("The answer is 304 if this is still the ETag.", TEXT),
    "Prefer": ("`return=minimal` or `return=representation`.", TEXT),
    "Slug": ("The name of the content, percent-encoded.", TEXT),
}
_OF_COLLECTION = ("$filter", "$search", "$orderby", "$top", "$skip", "$count", "$apply")
_QUOTED = {"Edm.String": "", "Edm.Duration": "duration", "Edm.Binary": "binary"}
_ERROR = {"$ref": "#/components/responses/error"}
_EMPTY = {"204": {"description": "No content"}}
_UNCHANGED = {"304": {"description": "Not modified"}}


@dataclass(frozen=True, slots=True)
class _Place:
    path: str
    tag: str
    parameters: tuple[Json, ...] = ()

    def then(self, text: str) -> _Place:
        return replace(self, path=self.path + text)


class Paths:
    def __init__(self, model: edm.Model, schemas: Schemas, read_only: bool) -> None:
        self._model, self._schemas, self._read_only = model, schemas, read_only
        self._items: Json = {}
        self._ids: set[str] = set()

    def build(self) -> Json:
        for resource in self._model.resources():
            place = _Place(f"/{resource.name}", resource.name)
            if isinstance(resource, edm.EntitySet):
                self._set(place, resource)
            elif isinstance(resource, edm.Singleton):
                self._entity(place, resource)
            else:
                is_action = isinstance(resource, edm.ActionImport)
                name = getattr(resource, "action" if is_action else "function")
                for operation in self._model.operations(name):
                    if not operation.is_bound:
                        self._operation(place, operation)
        self._batch()
        return self._items

    def _set(self, place: _Place, source: edm.EntitySet) -> None:
        self._collection(place, source.entity_type, source, self._may(source, "Insert"))
        self._bound(place, f"Collection({source.entity_type})")
        if key := self._model.key(source.entity_type):
            parts = [(part.name, part.property) for part in key]
            self._entity(self._with_arguments(place, parts, named=len(key) > 1), source)

    def _collection(self, place: _Place, type: str, source: Any, insertable: bool) -> None:
        options = [*_shared(*_OF_COLLECTION), *self._shaping(type, source)]
        page = _page(self._schemas.named(type))
        self._add(place, "get", "List", _answer("200", "A page of entities", page), options)
        count = {"200": {"description": "How many", "content": {"text/plain": {"schema": _COUNT}}}}
        self._add(place.then("/$count"), "get", "Count", count, _shared("$filter", "$search"))
        if insertable:
            created = _answer("201", "The new entity", self._schemas.named(type)) | _EMPTY
            if self._model.has_stream(type):
                body, headers = self._content(self._model.find_type(type)), ["Prefer", "Slug"]
            else:
                body, headers = _json(self._schemas.named(type, "-create")), ["Prefer"]
            self._add(place, "post", "Create in", created, _shared(*headers), body)

    def _entity(self, place: _Place, source: edm.EntitySet | edm.Singleton) -> None:
        model, type = self._model, source.entity_type
        is_member, updatable = isinstance(source, edm.EntitySet), self._may(source, "Update")
        self._single(place, type, source, isinstance(source, edm.Singleton) and source.nullable)
        if updatable:
            entity = self._schemas.named(type)
            answers = _answer("200", "The entity", entity) | _EMPTY | {"412": _ERROR}
            if is_member and not model.has_stream(type):
                answers |= _answer("201", "There was none with this key, so it is new", entity)
            headers = _shared("If-Match", "Prefer")
            changes, whole = (_json(self._schemas.named(type, f)) for f in ("-update", "-create"))
            self._add(place, "patch", "Update", answers, headers, changes)
            self._add(place, "put", "Replace", answers, headers, whole)
        if is_member and self._may(source, "Delete"):
            self._add(place, "delete", "Delete", _EMPTY | {"412": _ERROR}, _shared("If-Match"))
        if model.has_stream(type):
            self._stream(place.then("/$value"), model.find_type(type), updatable)
        closed = [
            entry["NavigationProperty"].path
            for entry in self._stated(source, "Navigation", "RestrictedProperties") or ()
            if getattr(entry.get("Navigability"), "members", None) == "None"
        ]
        for each in model.properties(type):
            if isinstance(each, edm.NavigationProperty) and each.name not in closed:
                self._link(place.then(f"/{each.name}"), source, each)
            elif each.type == "Edm.Stream":
                self._stream(place.then(f"/{each.name}"), each, updatable)
        self._bound(place, type)

    def _single(self, place: _Place, type: str, source: Any, nullable: bool) -> None:
        answers = _answer("200", "The entity", self._schemas.named(type)) | _UNCHANGED
        options = [*self._shaping(type, source), *_shared("If-None-Match")]
        self._add(place, "get", "Get", answers | (_EMPTY if nullable else {}), options)

    def _link(self, place: _Place, source: Any, link: edm.NavigationProperty) -> None:
        target = self._model.navigation_target(source, link.name)
        writable = self._may(source, "Update") and not self._model.annotation(link, "Core.Computed")
        if link.is_collection:
            insertable = writable and self._may(target, "Insert")
            self._collection(place, link.item_type, target, insertable)
        else:
            self._single(place, link.item_type, target, nullable=True)
        if writable:
            body = _json(object_of({"@odata.id": TEXT}, "@odata.id"))
            method = "post" if link.is_collection else "put"
            self._add(place.then("/$ref"), method, "Link", _EMPTY, [], body)
            if link.is_collection or link.nullable:
                which = {"name": "$id", "in": "query", "required": True, "schema": TEXT}
                options = [which] if link.is_collection else []
                self._add(place.then("/$ref"), "delete", "Unlink", _EMPTY, options)

    def _stream(self, place: _Place, element: Any, updatable: bool) -> None:
        content = self._content(element)
        answers = {"200": {"description": "The content", "content": content}} | _EMPTY | _UNCHANGED
        self._add(place, "get", "Download", answers, _shared("If-None-Match"))
        if updatable:
            self._add(place, "put", "Upload", _EMPTY, _shared("If-Match"), content)
            if isinstance(element, edm.Property):
                self._add(place, "delete", "Clear", _EMPTY, _shared("If-Match"))

    def _content(self, element: Any) -> Json:
        accepted = self._model.annotation(element, "Core.AcceptableMediaTypes") or ["*/*"]
        return {each: {} for each in accepted}

    def _bound(self, place: _Place, type: str) -> None:
        for operation in self._model.bound_operations(type):
            self._operation(place.then(f"/{operation.qualified_name}"), operation)

    def _operation(self, place: _Place, operation: edm.Operation) -> None:
        schemas, returned = self._schemas, operation.return_type
        answers: Json = dict(_EMPTY)
        options: list[Json] = []
        if returned is not None:
            item, kind = schemas.named(returned.item_type), self._structure(returned.item_type)
            single = item if kind else object_of({"value": schemas.of(returned)}, "value")
            page = _page(schemas.of(returned)["items"]) if returned.is_collection else None
            answers |= _answer("200", "The result", page or single)
            if isinstance(kind, edm.EntityType) and isinstance(operation, edm.Action):
                answers |= _answer("201", "The result, which is new", page or single)
            elif isinstance(kind, edm.EntityType) and getattr(operation, "is_composable", False):
                options = _shared(*_OF_COLLECTION) if page else []
                options += self._shaping(returned.item_type, None)
        given, about = operation.non_binding_parameters, schemas.description(operation)
        if isinstance(operation, edm.Function):
            place = self._with_arguments(place, [(p.name, p) for p in given], named=True)
            self._add(place, "get", "Call", answers, options, about=about)
            return
        # An entity may be given by reference, so nothing in it is required.
        values = {p.name: schemas.of(p, "-update") for p in given}
        needed = [
            p.name
            for p in given
            if not p.nullable and self._model.annotation(p, "Core.OptionalParameter") is None
        ]
        body = _json(object_of(values, *needed)) if given else None
        options = _shared("If-Match") if operation.is_bound else []
        self._add(place, "post", "Invoke", answers, options, body, about)

    def _batch(self) -> None:
        part = {"id": TEXT, "headers": {"type": "object"}, "body": {}}
        request = object_of(part | {"method": TEXT, "url": TEXT}, "id", "method", "url")
        response = object_of(part | {"status": {"type": "integer"}}, "id", "status")
        multipart: Json = {"multipart/mixed": {}}
        sent = _json(object_of({"requests": array_of(request)}, "requests")) | multipart
        answered = _json(object_of({"responses": array_of(response)}, "responses")) | multipart
        answers = {"200": {"description": "The answer to each request", "content": answered}}
        self._add(_Place("/$batch", "$batch"), "post", "Send", answers, [], sent)

    def _with_arguments(self, place: _Place, parts: list[tuple[str, Any]], named: bool) -> _Place:
        """Adds a key, or a function's parameters. What is no literal goes in an alias, as JSON."""
        texts, parameters = [], list(place.parameters)
        for name, typed in parts:
            schema, primitive = self._schemas.of(typed), self._model.primitive_type(typed.item_type)
            if typed.is_collection or self._structure(typed.item_type):
                text = f"@{name}"
                parameter = {"name": text, "in": "query", "content": _json(schema)}
            else:
                label = name
                while any(each["name"] == label for each in parameters):
                    label += "_"
                text = f"{{{label}}}"
                is_spatial = (primitive or "").startswith("Edm.Geo")
                schema = TEXT if is_spatial else self._schemas.named(typed.item_type)
                parameter = {"name": label, "in": "path", "schema": schema}
                if (prefix := _QUOTED.get(primitive) if primitive else typed.item_type) is not None:
                    text = f"{prefix}'{text}'"
                if primitive == "Edm.String":
                    parameter["description"] = "Write each `'` in it twice."
            parameters.append(parameter | {"required": True})
            texts.append(f"{name}={text}" if named else text)
        return _Place(f"{place.path}({','.join(texts)})", place.tag, tuple(parameters))

    def _shaping(self, type: str, source: Any) -> list[Json]:
        properties = self._model.properties(type)
        barred = [p.path for p in self._stated(source, "Expand", "NonExpandableProperties") or ()]
        links = [p.name for p in properties if isinstance(p, edm.NavigationProperty)]
        choices = {
            "$select": [p.name for p in properties if p.name not in links],
            "$expand": [name for name in links if name not in barred],
        }
        return _shared("$compute") + [
            {
                "name": option,
                "in": "query",
                "description": f"With commas, any of: {', '.join(names)}.",
                "schema": TEXT,
            }
            for option, names in choices.items()
            if names
        ]

    def _structure(self, type: str) -> edm.StructuredType | None:
        return None if type.startswith("Edm.") else self._model.find(type, edm.StructuredType)

    def _stated(self, source: Any, topic: str, name: str) -> Any:
        record = source and self._model.annotation(source, f"Capabilities.{topic}Restrictions")
        return record.get(name) if record else None

    def _may(self, source: Any, verb: str) -> bool:
        return self._stated(source, verb, f"{verb.removesuffix('e')}able") is not False

    def _add(
        self,
        place: _Place,
        method: str,
        verb: str,
        answers: Json,
        options: list[Json],
        body: Json | None = None,
        about: Json | None = None,
    ) -> None:
        # A batch may hold only reads.
        if self._read_only and method != "get" and place.tag != "$batch":
            return
        item = self._items.setdefault(place.path, {})
        if method in item:  # A more specific overload has it.
            return
        subject = re.sub(r"\(.*?\)|/\$(count|ref)$", "", place.path)[1:]
        name = "_".join([verb.split()[0].lower(), *re.findall(r"\w+", subject)])
        while name in self._ids:
            name += "_"
        self._ids.add(name)
        item[method] = {
            "operationId": name,
            "summary": f"{verb} {subject}",
            **(about or {}),
            "tags": [place.tag],
            "parameters": [*place.parameters, *options],
            **({"requestBody": {"required": True, "content": body}} if body else {}),
            "responses": dict(sorted(answers.items())) | {"4XX": _ERROR, "5XX": _ERROR},
        }


def shared_parameters() -> Json:
    return {
        name.lstrip("$"): {
            "name": name,
            "in": "query" if name.startswith("$") else "header",
            "description": description,
            "schema": schema,
        }
        for name, (description, schema) in _PARAMETERS.items()
    }


def _shared(*names: str) -> list[Json]:
    return [{"$ref": f"#/components/parameters/{name.lstrip('$')}"} for name in names]


def _json(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}


def _answer(status: str, description: str, schema: Json) -> Json:
    return {status: {"description": description, "content": _json(schema)}}


def _page(item: Json) -> Json:
    control = {"@odata.count": _COUNT, "@odata.nextLink": TEXT}
    return object_of({"value": array_of(item)} | control, "value")
