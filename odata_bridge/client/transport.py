"""Sends requests to one service, and to nothing else.

Every URL, whether ours, a link's or a redirect's, passes `address`, which refuses another origin.
So no credential can leave, wherever an httpx client keeps it. Redirects are followed here for that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import Any

import httpx

from brightpy.errors import StoreError
from brightpy.tracking.events import Signal
from odata_bridge.errors import ODataError
from odata_bridge.payload import multipart_batch
from odata_bridge.payload.batch import Call, Reply

_REDIRECTS = 10
_RETRIES = 3
_TIMEOUT = 30.0
_HEADERS = {"Accept": "application/json", "OData-Version": "4.0", "OData-MaxVersion": "4.01"}


class Transport:
    def __init__(
        self,
        url: str,
        client: httpx.Client | None,
        headers: Mapping[str, str] | None,
        auth: Any,
        max_retry_wait: float,
    ) -> None:
        if not (client is None or isinstance(client, httpx.Client)):
            raise TypeError("client takes an httpx.Client, which serves awaited calls too.")
        root = _parsed(url)
        if root.scheme not in ("http", "https") or not root.host:
            raise StoreError("A service's address starts with http:// or https:// and a host.")
        if auth is None and root.userinfo:
            auth = (root.username, root.password)
        self._query = b"&".join(
            filter(None, [root.query, str(client.params).encode() if client else b""])
        )
        bare = root.copy_with(userinfo=b"", query=None, fragment=None)
        self.root = str(bare).rstrip("/") + "/"
        self._origin = _origin(root)
        self._client, self._owns_client = client, client is None
        self._headers = dict(headers or {})
        self._auth = httpx.USE_CLIENT_DEFAULT if auth is None else auth
        self._max_retry_wait = max_retry_wait
        self._closed = False
        self.sending: Signal[[httpx.Request]] = Signal()
        self.received: Signal[[httpx.Response]] = Signal()

    def close(self) -> None:
        self._closed = True
        if self._owns_client and self._client is not None:
            self._client.close()

    def address(self, url: str, base: str | None = None) -> str:
        """The absolute URL, if it is at the service's origin."""
        given = _parsed(url if "://" in url.partition("(")[0] or url[:1] in "/?" else f"./{url}")
        found = httpx.URL(base or self.root).join(given).copy_with(userinfo=b"", fragment=None)
        if _origin(found) != self._origin:
            raise StoreError(
                f"The service points to {found.scheme}://{found.netloc.decode()}, which is not the "
                f"origin of {self.root}, so nothing was sent there. If the service has moved, open "
                "the context at its new address. If it is behind a proxy, correct its links."
            )
        return str(found)

    def relative(self, url: str) -> str:
        return self.address(url).removeprefix(self.root)

    def send(self, call: Call, reads: bool = False) -> tuple[Reply, str]:
        """The reply, and the URL that gave it. `reads` says that a POST changes nothing."""
        url, redirects, retries = self.address(call.url), 0, 0
        while True:
            response = self._exchange(call, url)
            status = response.status_code
            if response.has_redirect_location and (call.method == "GET" or status in (307, 308)):
                redirects += 1
                if redirects > _REDIRECTS:
                    raise StoreError(f"The service redirects {call.url} without end.")
                url = self.address(response.headers["location"], url)
                continue
            # A gateway may answer 503 after the service took a write. 429 says that it did not.
            repeatable = status == 429 or (status == 503 and (reads or call.method == "GET"))
            wait = _delay(response.headers.get("retry-after", "")) if repeatable else None
            if wait is None or wait > self._max_retry_wait or retries == _RETRIES:
                return Reply(status, dict(response.headers), response.content), url
            retries += 1
            sleep(wait)

    def send_batch(self, calls: Sequence[Call]) -> list[Reply] | Reply:
        """The replies of the parts; or the one reply that refuses the batch as a whole."""
        parts = [
            replace(
                call,
                url=call.url if call.url.startswith("$") else self.relative(call.url),
                headers=self._with_defaults(call.headers),
            )
            for call in calls
        ]
        content_type, body = multipart_batch.write_calls(parts)
        headers = {"Content-Type": content_type, "Accept": "multipart/mixed"}
        reads = all(call.method == "GET" for call in calls)
        reply, _ = self.send(Call("POST", "$batch", headers, body), reads)
        if reply.status >= 300:
            return reply
        try:
            return multipart_batch.read_replies(reply.headers.get("content-type", ""), reply.body)
        except ODataError as error:
            doubt = "" if reads else " The changes may have been saved: read them to see."
            raise StoreError(f"The service's answer can't be read. {error}{doubt}") from None

    def _with_defaults(self, headers: Mapping[str, str]) -> dict[str, str]:
        """A `Prefer` header of the user's goes with the call's own."""
        users = httpx.Headers(self._headers).get("prefer")
        users = users or (self._client.headers.get("prefer") if self._client else None)
        prefer = ", ".join(filter(None, [users, headers.get("Prefer")]))
        return {**_HEADERS, **headers, **({"Prefer": prefer} if prefer else {})}

    def _exchange(self, call: Call, url: str) -> httpx.Response:
        if self._closed:
            raise StoreError("The context is closed. Use it inside its `with` block.")
        client = self._client = self._client or httpx.Client(timeout=_TIMEOUT)
        headers = httpx.Headers(self._headers)
        headers.update(self._with_defaults(call.headers))
        request = client.build_request(call.method, url, headers=headers, content=call.body or None)
        # httpx would put a client's own parameters in place of the query options.
        target = httpx.URL(url)
        options = filter(None, [*target.query.split(b"&"), *self._query.split(b"&")])
        request.url = target.copy_with(query=b"&".join(dict.fromkeys(options)) or None)
        self.sending._emit(request)
        try:
            response = client.send(request, auth=self._auth, follow_redirects=False)
        except httpx.HTTPError as error:
            unsent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            harmless = unsent or call.method == "GET"
            advice = "Check that it runs." if harmless else "It may have applied the request."
            raise StoreError(f"{self.root} did not answer: {error!r}. {advice}") from error
        self.received._emit(response)
        return response


def _parsed(url: str) -> httpx.URL:
    try:
        return httpx.URL(url)
    except httpx.InvalidURL as error:
        raise StoreError(f"An address is not a valid URL: {error}") from None


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _delay(header: str) -> float | None:
    """`Retry-After` is a number of seconds or a date."""
    if header.isascii() and header.isdigit():
        return float(header)
    with suppress(ValueError, TypeError, OverflowError):
        return max(0.0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    return None
