"""The binder's refusals. Each says where in the URL it arose."""

from __future__ import annotations

from collections.abc import Iterable

from odata_bridge.catalog import nearest
from odata_bridge.errors import ODataError
from odata_bridge.uri.source import shown
from odata_bridge.uri.syntax import Node


def invalid(message: str, at: Node, status: int = 400, code: str | None = None) -> ODataError:
    text = f"At position {at.position} of the URL: {message}"
    return ODataError(text, status, code=code, position=at.position)


def unknown(lack: str, name: str, known: Iterable[str], at: Node, status: int = 400) -> ODataError:
    """`lack` is a phrase such as "Shop.Order has no property"."""
    return invalid(f"{lack} {shown(name)}.{nearest(name, known)}", at, status)


def unsupported(what: str, at: Node) -> ODataError:
    return invalid(f"this service does not implement {what}.", at, 501)
