"""The whole document: the paths, what they refer to, the server and its ways to sign in."""

from __future__ import annotations

from collections.abc import Sequence

from odata_bridge import edm
from odata_bridge.openapi.paths import Paths, shared_parameters
from odata_bridge.openapi.schemas import TEXT, Json, Schemas, array_of, object_of

_FAULT = {"code": TEXT, "message": TEXT, "target": TEXT}
_ERROR = object_of(_FAULT | {"details": array_of(object_of(_FAULT))}, "code", "message")


def describe(model: edm.Model, root: str, schemes: Sequence[str], read_only: bool) -> Json:
    """`schemes` are those of HTTP authentication, such as `basic`. Any one of them will do."""
    schemas, container = Schemas(model), model.container
    assert container is not None
    paths = Paths(model, schemas, read_only).build()
    error = {"application/json": {"schema": object_of({"error": _ERROR}, "error")}}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": f"{container.namespace} OData service",
            "version": str(model.annotation(container, "Core.SchemaVersion", default="1")),
            **schemas.description(container),
        },
        "servers": [{"url": root.rstrip("/")}],
        "security": [{scheme: []} for scheme in schemes],
        "tags": [{"name": each.name} | schemas.description(each) for each in model.resources()],
        "paths": paths,
        "components": {
            "schemas": schemas.components(),
            "parameters": shared_parameters(),
            "responses": {"error": {"description": "An error", "content": error}},
            "securitySchemes": {each: {"type": "http", "scheme": each} for each in schemes},
        },
    }
