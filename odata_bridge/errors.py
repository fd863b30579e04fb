"""The one error that the bridge raises, carrying what OData's JSON error form needs."""

from __future__ import annotations

from collections.abc import Sequence
from http import HTTPStatus


class ODataError(Exception):
    """A request, URL or payload that is refused.

    `status` is the HTTP status. `target` names the property or option at fault, and `position` is
    the offset into the URL, where there is one. `details` holds one error per fault of several.
    """

    def __init__(
        self,
        message: str,
        status: int = 400,
        *,
        code: str | None = None,
        target: str | None = None,
        position: int | None = None,
        details: Sequence[ODataError] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.status = status
        self.code = code or HTTPStatus(status).phrase.replace(" ", "")
        self.target = target
        self.position = position
        self.details = tuple(details)
