"""Reading a request as the SPARQL 1.1 protocol lays it out."""

from __future__ import annotations

from urllib.parse import parse_qs

from fastapi import Request

from store_server.evaluation import Question
from store_server.limits import Limits, Refusal

_FORM = "application/x-www-form-urlencoded"
_MAX_PARAMETERS = 2_000


async def question_in(request: Request, limits: Limits) -> Question:
    text, given = await _operation(request, "query", limits)
    default, named = (given.get(f"{kind}-graph-uri", []) for kind in ("default", "named"))
    accept = ",".join(request.headers.getlist("accept"))
    # A form's empty field names no graph.
    return Question(text, list(filter(None, default)), list(filter(None, named)), accept)


async def update_in(request: Request, limits: Limits) -> str:
    text, given = await _operation(request, "update", limits)
    if any([*given.get("using-graph-uri", ()), *given.get("using-named-graph-uri", ())]):
        raise Refusal(
            400,
            "using-graph-uri and using-named-graph-uri are not supported. "
            "Write USING or USING NAMED in the update.",
        )
    return text


async def body_of(request: Request, limit: int, *media_types: str) -> bytes:
    if _media_type(request) not in media_types:
        raise Refusal(415, f"Send the body as {' or '.join(media_types)}.")
    declared = request.headers.get("content-length", "")
    _check_length(int(declared) if declared.isdecimal() else 0, limit)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _check_length(len(body), limit)
    return bytes(body)


async def _operation(
    request: Request, name: str, limits: Limits
) -> tuple[str, dict[str, list[str]]]:
    encoded, direct = request.scope["query_string"], []
    _check_length(len(encoded), limits.text_bytes)
    if request.method == "POST":
        body = await body_of(request, limits.text_bytes, f"application/sparql-{name}", _FORM)
        if _media_type(request) == _FORM:
            encoded += b"&" + body
        else:
            direct = [body]
    try:
        given = parse_qs(encoded.decode(), True, errors="strict", max_num_fields=_MAX_PARAMETERS)
        texts = [*given.get(name, ()), *(body.decode("utf-8-sig") for body in direct)]
    except ValueError:
        raise Refusal(400, f"Send UTF-8, with at most {_MAX_PARAMETERS} parameters.") from None
    if len(texts) != 1:
        raise Refusal(
            400,
            f"Give exactly one {name}, as the parameter `{name}` or as a body of type "
            f"application/sparql-{name}. Queries go to /sparql, and updates to /update.",
        )
    return texts[0], given


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def _check_length(length: int, limit: int) -> None:
    if length > limit:
        raise Refusal(413, f"The request is over the limit of {limit:,} bytes. Send less at once.")
