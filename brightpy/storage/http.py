"""HTTP to a remote store: pooled connections, time-outs, retries, and secrets kept out of sight."""

from __future__ import annotations

import logging
import os
import random
import time
from base64 import b64encode
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx

from brightpy.errors import QueryError, StoreError
from brightpy.storage.wire import UNCHANGED_HEADER

_READ_ATTEMPTS = 4
_BUSY = (429, 502, 503, 504)
_LONGEST_WAIT = 5.0
_CONNECT_TIMEOUT = 5.0
_POOL = httpx.Limits(max_connections=100, max_keepalive_connections=20, keepalive_expiry=2.0)
"""Servers close idle connections after about five seconds, and a save must not race with that."""

_is_ours = ContextVar("is_ours", default=False)


def _without_query_string(record: logging.LogRecord) -> bool:
    """httpx logs each request's URL, and an endpoint's may hold a key."""
    if _is_ours.get() and isinstance(record.args, tuple):
        record.args = tuple(
            each.copy_with(query=None) if isinstance(each, httpx.URL) else each
            for each in record.args
        )
    return True


logging.getLogger("httpx").addFilter(_without_query_string)


class LostReplyError(StoreError):
    """A write was sent, and no answer came that says what became of it."""


@dataclass(frozen=True, slots=True)
class Credentials:
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)


class Endpoint:
    """One URL. A user and password in it, and its query string, are sent but never shown."""

    def __init__(self, url: str, credentials: Credentials, timeout: float) -> None:
        try:
            parts = urlsplit(url)
            address = parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="")
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
            self.url = str(httpx.URL(address.geturl()))
        except (ValueError, httpx.InvalidURL):
            raise StoreError("An endpoint is a URL such as http://127.0.0.1:8000/.") from None
        self._parameters = parse_qsl(parts.query, keep_blank_values=True)
        user = credentials.user or unquote(parts.username or "")
        password = credentials.password or unquote(parts.password or "")
        token = credentials.token or ""
        if not (token.isascii() and token.isprintable()):
            raise StoreError("A token is printable ASCII text.")
        self._login = (user, password) if user or password else None
        self._secrets = [s for s in (password, token, *(v for _, v in self._parameters)) if s]
        if self._login:
            self._secrets.insert(0, b64encode(f"{user}:{password}".encode()).decode())
        self._timeout = timeout
        self._new_client = partial(
            httpx.Client,
            auth=self._login,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_TIMEOUT)),
            limits=_POOL,
            verify=parts.scheme == "https",  # Loading certificates is slow, and http has no use.
            trust_env=parts.hostname not in ("127.0.0.1", "localhost", "::1"),
        )
        try:
            self._clients = {os.getpid(): self._new_client()}
        except OSError as error:
            raise StoreError(
                f"The certificates for {self.url} can't be loaded: {error}. "
                "Check SSL_CERT_FILE and SSL_CERT_DIR."
            ) from None
        except (ImportError, ValueError, httpx.InvalidURL):  # Its text may hold a proxy's password.
            raise StoreError(
                f"The proxy settings can't be used for {self.url}. Check HTTP_PROXY, HTTPS_PROXY, "
                "ALL_PROXY and NO_PROXY. A SOCKS proxy needs `pip install httpx[socks]`."
            ) from None

    @property
    def _client(self) -> httpx.Client:
        """A fork that used the connections it inherits could read another process's answers."""
        process = os.getpid()
        return self._clients.get(process) or self._clients.setdefault(process, self._new_client())

    def read(self, path: str = "", **request: Any) -> httpx.Response:
        """Tries again, waiting longer each time, while the fault may pass."""
        attempt = 0
        while True:
            attempt += 1
            wait = random.uniform(0.05, 0.1) * 2**attempt
            try:
                response = self._post(path, **request)
            except httpx.HTTPError as error:
                if attempt == _READ_ATTEMPTS or isinstance(error, httpx.ReadTimeout):
                    raise StoreError(self._unreachable(error)) from None
            else:
                if attempt == _READ_ATTEMPTS or response.status_code not in _BUSY:
                    return self._checked(response)
                asked = response.headers.get("retry-after", "")
                wait = min(int(asked), _LONGEST_WAIT) if asked.isdecimal() else wait
            time.sleep(wait)

    def write(self, path: str = "", **request: Any) -> httpx.Response:
        """Sends once. Raises LostReplyError unless the outcome is sure."""
        try:
            response = self._post(path, **request)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout) as error:
            raise StoreError(f"Nothing was saved. {self._unreachable(error)}") from None
        except httpx.HTTPError as error:
            raise LostReplyError(self._unreachable(error)) from None
        if response.is_server_error and UNCHANGED_HEADER not in response.headers:
            raise LostReplyError(self._refusal(response))
        return self._checked(response)

    def download(self, path: str) -> Generator[bytes, None, None]:
        request = self._client.build_request("GET", self.url + path, params=tuple(self._parameters))
        try:
            with closing(self._quietly(self._client.send, request, stream=True)) as response:
                if not response.is_success:
                    response.read()
                    raise StoreError(self._refusal(response))
                yield from response.iter_bytes()
        except httpx.HTTPError as error:
            raise StoreError(self._unreachable(error)) from None

    def close(self) -> None:
        self._client.close()

    def _post(
        self, path: str, params: Mapping[str, Any] | None = None, **request: Any
    ) -> httpx.Response:
        request["params"] = httpx.QueryParams(tuple(self._parameters)).merge(params)
        response = self._quietly(self._client.post, self.url + path, **request)
        # Virtuoso asks for Digest only of a request that offers nothing, and refuses Basic mutely.
        challenge = response.headers.get("www-authenticate", "digest")
        if response.status_code == 401 and self._login and challenge.lower().startswith("digest"):
            if not isinstance(self._client.auth, httpx.DigestAuth):
                self._client.auth = httpx.DigestAuth(*self._login)
                response = self._quietly(self._client.post, self.url + path, **request)
        return response

    def _quietly(
        self, send: Callable[..., httpx.Response], target: object, **options: Any
    ) -> httpx.Response:
        before = _is_ours.set(True)
        try:
            return send(target, **options)
        finally:
            _is_ours.reset(before)

    def _checked(self, response: httpx.Response) -> httpx.Response:
        if not response.is_success:
            raise (QueryError if response.status_code in (400, 422) else StoreError)(
                self._refusal(response)
            )
        return response

    def _unreachable(self, error: httpx.HTTPError) -> str:
        if isinstance(error, httpx.ReadTimeout | httpx.WriteTimeout):
            return (
                f"{self.url} did not answer within {self._timeout:g} seconds. "
                "If it needs longer, raise `timeout` in the connection string."
            )
        reason = self._without_secrets(str(error) or type(error).__name__).rstrip(".")
        return f"{self.url} can't be reached: {reason}. Check the address, and that it is running."

    def _refusal(self, response: httpx.Response) -> str:
        remedy = {
            401: " Give `token`, or `user` and `password`, in the connection string.",
            404: " Check the endpoint, and the store's name.",
        }.get(response.status_code, " Use the address that it redirects to." * response.is_redirect)
        text = response.text
        with suppress(ValueError, LookupError, TypeError):  # Our server's gate answers in JSON.
            text = str(response.json()["error"]["message"])
        said = " ".join(self._without_secrets(text[:2000]).split())[:400].rstrip(".")
        return f"{self.url} answered {response.status_code}{f': {said}' * bool(said)}.{remedy}"

    def _without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "…")
        return text
