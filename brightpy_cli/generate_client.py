"""`brightpy generate-client`: reads a metadata document, and those beside it that it needs."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import unquote, urljoin, urlsplit

import typer

from brightpy import ModelError
from brightpy_cli.generate import write_generated

if TYPE_CHECKING:
    from odata_bridge import edm

_MOST_DOCUMENTS = 50
_MOST_REDIRECTS = 5


def generate_client(
    metadata: Annotated[
        str, typer.Argument(help="A CSDL file, or the URL of a service or of its $metadata.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "remote.py"
    ),
    authorization: Annotated[
        str | None,
        typer.Option(
            envvar="BRIGHTPY_AUTHORIZATION",
            help="The Authorization header for the URL, such as 'Bearer TOKEN'.",
        ),
    ] = None,
) -> None:
    """Write typed classes and a context for an OData v4 service.

    Example: brightpy generate-client http://localhost:8000/odata -o remote.py
    """
    from generator import client

    changed = write_generated(output, client.generate(load(metadata, authorization)))
    print(f"Wrote {output}." if changed else f"{output} is up to date.")


def load(location: str, authorization: str | None = None) -> edm.Model:
    """One model, with the schemas that it uses from its own origin, or from its own folder."""
    if not location.lower().startswith(("http://", "https://")):
        path = Path(location).resolve()
        return _gather(path.as_uri(), _read_file, lambda url: _is_within(url, path.parent))
    try:
        parts, origin = urlsplit(location), _origin(location)
    except ValueError as error:
        raise ModelError(f"That is not a URL: {error}.") from None
    if not unquote(parts.path).rstrip("/").endswith(("$metadata", ".xml", ".json", ".edmx")):
        location = parts._replace(path=f"{parts.path.rstrip('/')}/$metadata").geturl()
    return _gather(
        location, lambda url: _fetch(url, authorization), lambda url: _origin(url) == origin
    )


def _gather(url: str, read: Callable[[str], bytes], is_near: Callable[[str], bool]) -> edm.Model:
    model = _parse(read(url), url)
    waiting = [(url, reference) for reference in model.references]
    seen = {url}
    while needed := [each for each in waiting if _is_needed(model, each[1])]:
        base, reference = needed[0]
        waiting.remove(needed[0])
        try:
            other_url = urljoin(base, reference.uri)
            near = is_near(other_url)
        except ValueError:
            near = False
        if not near:
            print(
                f"warning: {reference.uri!r} is elsewhere, so it is not read, and its types are "
                "Any. To use it, save both documents in one folder, and refer to it by file name.",
                file=sys.stderr,
            )
        elif other_url not in seen:
            seen.add(other_url)
            if len(seen) > _MOST_DOCUMENTS:
                raise ModelError(f"The metadata refers to over {_MOST_DOCUMENTS} documents.")
            other = _parse(read(other_url), other_url)
            waiting += [(other_url, each) for each in other.references]
            _merge(model, other)
    return model


def _is_needed(model: edm.Model, reference: edm.Reference) -> bool:
    """Whether it has a type that is used. Most references are to vocabularies, which have none."""
    from odata_bridge.edm.elements import children
    from odata_bridge.edm.names import item_type, namespace_of

    parts = [*model.elements, *(child for each in model.elements for _, child in children(each))]
    fields = ("type", "base_type", "entity_type", "extends", "action", "function")
    names = (getattr(part, field, None) for part in parts for field in fields)
    missing = {namespace_of(item_type(name)) for name in names if name} - set(model.namespaces)
    return any(include.namespace in missing for include in reference.includes)


def _merge(model: edm.Model, other: edm.Model) -> None:
    from odata_bridge import edm

    added = set(other.namespaces) - set(model.namespaces)
    for element in other.elements:
        if element.namespace in added:
            if not isinstance(element, edm.EntityContainer):
                model.add(element)
            elif model.container and model.container.extends == element.qualified_name:
                model.container.resources += element.resources
                model.container.extends = element.extends
    model.schemas += [schema for schema in other.schemas if schema.namespace in added]
    known = {reference.uri for reference in model.references}
    model.references += [each for each in other.references if each.uri not in known]
    defined = set(model.namespaces)
    model.references = [
        reference
        for reference in model.references
        if not any(include.namespace in defined for include in reference.includes)
    ]


def _parse(document: bytes, url: str) -> edm.Model:
    from odata_bridge import edm
    from odata_bridge.edm.spelling import with_namespaces

    text = document.decode(json.detect_encoding(document), "replace").lstrip()
    try:
        model = edm.from_json(text) if text.startswith("{") else edm.from_xml(document)
    except edm.EdmError as error:
        raise ModelError(f"{_shown(url)} is not OData v4 metadata: {error}") from None
    # Each document has aliases of its own.
    return with_namespaces(model)


def _path(url: str) -> Path:
    from urllib.request import url2pathname

    return Path(url2pathname(urlsplit(url).path)).resolve()


def _is_within(url: str, folder: Path) -> bool:
    return urlsplit(url)[:2] == ("file", "") and _path(url).is_relative_to(folder)


def _read_file(url: str) -> bytes:
    try:
        return _path(url).read_bytes()
    except OSError as error:
        raise ModelError(f"{_shown(url)} can't be read: {error.strerror}.") from None


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


def _shown(url: str) -> str:
    """Without a password or a query, which may hold a key."""
    parts = urlsplit(url)
    if parts.scheme == "file":
        return str(_path(url))
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _fetch(url: str, authorization: str | None) -> bytes:
    import httpx

    if authorization and not (authorization.isascii() and authorization.isprintable()):
        raise ModelError("The authorization must be one line of ASCII, such as 'Bearer TOKEN'.")
    headers = {"Accept": "application/xml, application/json;q=0.9"}
    headers |= {"Authorization": authorization.strip()} if authorization else {}
    for _ in range(_MOST_REDIRECTS):
        try:
            response = httpx.get(url, headers=headers, timeout=60)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ModelError(f"{_shown(url)} can't be fetched: {error}.") from None
        if not response.has_redirect_location:
            break
        target = urljoin(url, response.headers["Location"])
        if _origin(target) != _origin(url):
            raise ModelError(
                f"{_shown(url)} redirects to {_shown(target)}. If you trust that, give its URL."
            )
        url = target
    if response.status_code != 200:
        denied = response.status_code in (401, 403)
        remedy = "Set BRIGHTPY_AUTHORIZATION, or --authorization" if denied else "Check the URL"
        raise ModelError(f"{_shown(url)} answered {response.status_code}. {remedy}.")
    return response.content
