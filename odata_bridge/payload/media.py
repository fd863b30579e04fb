"""Content negotiation: the protocol version, media types with their parameters, and `Prefer`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from odata_bridge.errors import ODataError

JSON, XML, TEXT, BINARY = (
    "application/json",
    "application/xml",
    "text/plain",
    "application/octet-stream",
)
MULTIPART = "multipart/mixed"

_SHORT_NAMES = {"json": JSON, "xml": XML, "atom": "application/atom+xml"}
_SWITCH = ("true", "false")
_JSON_PARAMETERS = {
    "metadata": ("minimal", "full", "none"),
    "streaming": _SWITCH,
    "ieee754compatible": _SWITCH,
    "exponentialdecimals": _SWITCH,
    "charset": ("utf-8",),
}
_VERSION = re.compile(r"[0-9]{1,3}\.[0-9]{1,3}")
_LIST_ITEM = re.compile(r'(?:[^,"]|"[^"]*")+')


@dataclass(frozen=True)
class JsonFormat:
    version: str = "4.0"
    metadata: str = "minimal"
    ieee754: bool = False

    @cached_property
    def prefix(self) -> str:
        """What the names of control information and of format parameters start with."""
        return "odata." if self.version == "4.0" else ""

    @cached_property
    def content_type(self) -> str:
        numbers = ";IEEE754Compatible=true" * self.ieee754
        return f"{JSON};{self.prefix}metadata={self.metadata};{self.prefix}streaming=true{numbers}"


@dataclass(frozen=True, slots=True)
class MediaType:
    """Everything is in lower case, and parameters have lost any `odata.` prefix."""

    name: str
    parameters: Mapping[str, str]
    quality: float = 1.0

    @classmethod
    def parse(cls, text: str) -> MediaType:
        name, *rest = (part.strip() for part in text.lower().split(";"))
        pairs = (part.partition("=") for part in rest if part)
        parameters = {k.strip().removeprefix("odata."): v.strip(' "') for k, _, v in pairs}
        try:
            quality = float(parameters.pop("q", 1))
        except ValueError:
            quality = 1.0
        return cls("*/*" if name == "*" else name, parameters, quality)

    def closeness(self, offered: str) -> int:
        """How exactly this range names a media type; 0 if it doesn't cover it."""
        ranges = ("*/*", offered.partition("/")[0] + "/*", offered)
        if self.name not in ranges:
            return 0
        for name, value in self.parameters.items() if offered == JSON else ():
            if value not in _JSON_PARAMETERS.get(name, ()):
                return 0
        return ranges.index(self.name) + 1


def response_version(headers: Mapping[str, str]) -> str:
    """4.01 only for a client that says it understands it: many that say nothing know only 4.0."""
    sent, most = headers.get("odata-version"), headers.get("odata-maxversion")
    if sent is not None and sent.partition(";")[0].strip() not in ("4.0", "4.01"):
        raise ODataError(f"OData-Version is {sent[:20]!r}, but this service reads 4.0 and 4.01.")
    if most is None:
        return "4.01" if sent == "4.01" else "4.0"
    number = most.partition(";")[0].strip()
    if not _VERSION.fullmatch(number) or float(number) < 4:
        raise ODataError(
            f"OData-MaxVersion is {most[:20]!r}, but this service writes 4.0 and 4.01."
        )
    return "4.01" if float(number) >= 4.01 else "4.0"


def _ranges(accept: str | None, format: str | None) -> list[MediaType]:
    """`$format` overrides the header."""
    if format is not None:
        name, semicolon, parameters = format.partition(";")
        return [MediaType.parse(_SHORT_NAMES.get(name, name) + semicolon + parameters)]
    return [MediaType.parse(each) for each in _LIST_ITEM.findall((accept or "").strip() or "*/*")]


def _best(ranges: list[MediaType], offered: str) -> MediaType | None:
    """Of the ranges that name the type most exactly, the most wanted; None if it is refused."""
    fitting = [each for each in ranges if each.closeness(offered)]
    best = max(fitting, key=lambda each: (each.closeness(offered), each.quality), default=None)
    return best if best is not None and best.quality > 0 else None


def _unacceptable(offered: str, format: str | None) -> ODataError:
    asker = "The Accept header" if format is None else "$format"
    return ODataError(f"{asker} rules out what this resource comes as: {offered}.", 406)


@lru_cache(maxsize=256)
def json_format(accept: str | None, format: str | None, version: str) -> JsonFormat:
    best = _best(_ranges(accept, format), JSON)
    if best is None:
        offered = f"{JSON} in UTF-8, with odata.metadata=minimal, full or none"
        raise _unacceptable(offered, format)
    ieee754 = best.parameters.get("ieee754compatible") == "true"
    return JsonFormat(version, best.parameters.get("metadata", "minimal"), ieee754)


def metadata_type(accept: str | None, format: str | None, version: str) -> str:
    """XML, unless JSON is preferred. Clients of 4.0 send their list for data here, too."""
    ranges = _ranges(accept, format)
    xml, json = _best(ranges, XML), _best(ranges, JSON)
    if json and (xml is None or (version != "4.0" and json.quality > xml.quality)):
        return JSON
    if xml is None:
        raise _unacceptable(f"{XML} or {JSON}", format)
    return XML


def batch_type(accept: str | None, format: str | None, version: str, sent: str) -> str:
    """The form that was sent, unless the other is preferred.

    4.0 has no batches in JSON, and its clients ask for JSON out of habit.
    """
    ranges = _ranges(accept, format)
    found = {name: _best(ranges, name) for name in (sent, JSON, MULTIPART)}
    qualities = {name: best.quality for name, best in found.items() if best}
    if not qualities:
        raise _unacceptable(f"{MULTIPART} or {JSON}", format)
    if sent == MULTIPART and version == "4.0":
        return sent
    return max(qualities, key=qualities.__getitem__)


def require_raw(offered: str, format: str | None) -> None:
    """A count or a raw value has one form. Clients ask for JSON out of habit, and expect it."""
    if format is not None and _best(_ranges(None, format), offered) is None:
        raise _unacceptable(offered, format)


def body_type(content_type: str | None, expected: str) -> MediaType:
    found = MediaType.parse(content_type or "")
    if found.name != expected or found.parameters.get("charset", "utf-8") not in ("utf-8", "utf8"):
        sent = repr(content_type[:80]) if content_type else "missing"
        raise ODataError(f"The Content-Type is {sent}, but this takes {expected} in UTF-8.", 415)
    return found


def preferences(header: str | None) -> dict[str, str]:
    """By lower-case name, as it was sent. The first of two wins."""
    found: dict[str, str] = {}
    for item in _LIST_ITEM.findall(header or ""):
        name, _, value = item.partition(";")[0].partition("=")
        found.setdefault(name.strip().lower(), value.strip(' "'))
    return found
