"""The gate before every route: which host was asked for, from which page, and by whom.

It never guesses from a request whether it writes. It marks the request as read-only, and each
route that writes refuses one with that mark. So does the store's write door, for the service's own
code, which can open a context that no route knows of.
"""

from __future__ import annotations

import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import quote, unquote

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from brightpy import BrightpyError
from brightpy.storage.store import is_read_only
from store_server.credentials import VARIABLE, Caller, Credentials

HEALTH = "/health"

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", re.ASCII)


@dataclass(frozen=True, slots=True)
class PublicUrl:
    """Where clients reach a reverse proxy, which takes `path` off before it passes a request on."""

    scheme: str
    authority: str
    path: str

    @classmethod
    def parse(cls, text: str) -> PublicUrl:
        found = re.fullmatch(r"(https?)://([^/]+)([^?#]*)", text, re.IGNORECASE)
        if found is None or not _host_in(found[2]):
            raise BrightpyError(
                "--public-url is an address such as https://data.example.org/hr, in ASCII, with "
                "no user, password or query."
            )
        scheme = found[1].lower()
        authority = found[2].lower().removesuffix(":443" if scheme == "https" else ":80")
        return cls(scheme, authority, unquote(found[3]).rstrip("/"))

    def applied_to(self, scope: Scope) -> Scope:
        """The request as its client sent it, so that links in the answer lead to the proxy."""
        headers = [each for each in scope["headers"] if each[0] != b"host"]
        return {
            **scope,
            "scheme": self.scheme,
            "headers": [*headers, (b"host", self.authority.encode())],
            "root_path": self.path,
            "path": self.path + scope["path"],
            "raw_path": quote(self.path).encode() + scope["raw_path"],
        }


@dataclass(frozen=True, slots=True)
class Policy:
    host: str = "127.0.0.1"
    """What the server listens on."""
    credentials: Credentials | None = None
    read_only: bool = False
    allow_anonymous: bool = False
    public_url: PublicUrl | None = None

    def __post_init__(self) -> None:
        if self.credentials is not None and self.allow_anonymous:
            raise BrightpyError(
                "With credentials, every request needs them. Leave out --allow-anonymous, or "
                f"else --credentials and {VARIABLE}."
            )
        exposed = self.public_url is not None or not is_loopback(self.host)
        if exposed and self.credentials is None and not self.allow_anonymous:
            raise BrightpyError(
                f"Anyone who can reach this server could {'read' if self.read_only else 'change'} "
                f"the store. Add --credentials FILE or set {VARIABLE}; or, if that is what you "
                "want, add --allow-anonymous."
            )

    def exposes_secrets(self, has_tls: bool) -> bool:
        """Whether passwords and tokens would cross a network unencrypted."""
        directly = not has_tls and not is_loopback(self.host)
        by_proxy = self.public_url is not None and self.public_url.scheme == "http"
        return self.credentials is not None and (directly or by_proxy)

    def answers_to(self, authority: str) -> bool:
        """A web page can point its own name at 127.0.0.1, and so become our origin."""
        if self.credentials is not None or not is_loopback(self.host):
            return True
        host = _host_in(authority)
        is_public = self.public_url is not None and host == _host_in(self.public_url.authority)
        return is_public or is_loopback(host) or host.endswith(".localhost")

    def is_cross_origin(self, headers: Headers, scheme: str) -> bool:
        """Programs send neither header. Browsers send at least one, and no page can forge it."""
        if "sec-fetch-site" in headers:
            return headers["sec-fetch-site"] not in ("same-origin", "none")
        own = [f"{scheme}://{headers.get('host', '').lower()}"]
        if self.public_url is not None:
            own.append(f"{self.public_url.scheme}://{self.public_url.authority}")
        return "origin" in headers and headers["origin"].lower() not in own


def is_loopback(host: str) -> bool:
    """No name is looked up: what it leads to may change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _host_in(authority: str) -> str:
    found = _AUTHORITY.fullmatch(authority.lower())
    return (found[1] or found[2]).removesuffix(".") if found else ""


class Gate:
    def __init__(self, app: ASGIApp, policy: Policy) -> None:
        self._app, self._policy = app, policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] == HEALTH:
            return await self._app(scope, receive, send)
        caller, policy = self._admit(scope), self._policy
        if isinstance(caller, Response):
            return await caller(scope, receive, send)
        scope["brightpy.read_only"] = policy.read_only or caller.read_only
        if policy.credentials is not None:
            challenges = policy.credentials.challenges
            scope["brightpy.schemes"] = [each.split()[0].lower() for each in challenges]
        scope.setdefault("state", {})["user"] = caller.name
        if policy.public_url is not None:
            scope = policy.public_url.applied_to(scope)
        mark = is_read_only.set(scope["brightpy.read_only"])
        try:
            return await self._app(scope, receive, send)
        finally:
            is_read_only.reset(mark)

    def _admit(self, scope: Scope) -> Caller | Response:
        policy, headers = self._policy, Headers(scope=scope)
        if "host" in headers and not policy.answers_to(headers["host"]):
            message = "This server answers only to localhost. Behind a proxy, give it --public-url."
            return _refusal(403, "UnknownHost", message)
        if scope.get("method") not in _SAFE_METHODS:
            if policy.is_cross_origin(headers, scope["scheme"]):
                return _refusal(403, "CrossOrigin", "A page from another origin can't write here.")
        if policy.credentials is None:
            return Caller(None, read_only=False)
        if caller := policy.credentials.identify(headers.get("authorization", "")):
            return caller
        message = "The credentials are missing or wrong. Send a user and password, or a token."
        response = _refusal(401, "Unauthorized", message)
        for challenge in policy.credentials.challenges:
            response.headers.append("WWW-Authenticate", challenge)
        return response


def _refusal(status: int, code: str, message: str) -> Response:
    """In OData's form, which its clients show to their users."""
    body = {"error": {"code": code, "message": message}}
    return JSONResponse(body, status, {"OData-Version": "4.0", "Content-Language": "en"})
