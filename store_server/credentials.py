"""Who may call the server: lines of `ACCESS SCHEME NAME SECRET`, from a file or the environment.

Only digests are kept, and a request's is compared with all of them, in constant time. No error
quotes a line, since any word of a wrong one may be the secret.
"""

from __future__ import annotations

import base64
import codecs
import hashlib
import hmac
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from brightpy import BrightpyError

VARIABLE = "BRIGHTPY_CREDENTIALS"

_FORM = "Write read-only or read-write, basic or bearer, a name, and then the password or token."
_CHALLENGES = {
    "basic": 'Basic realm="brightpy", charset="UTF-8"',
    "bearer": 'Bearer realm="brightpy"',
}


class Caller(NamedTuple):
    name: str | None
    read_only: bool


class Credentials:
    def __init__(self) -> None:
        self._callers: dict[bytes, Caller] = {}
        self._schemes: set[str] = set()

    @classmethod
    def load(cls, file: Path | None, environment: Mapping[str, str]) -> Credentials | None:
        """None if neither is given. One that is given but empty is an error, not an open door."""
        found = cls()
        if file is not None:
            found.add(_text_of(file), str(file))
        if VARIABLE in environment:
            found.add(environment[VARIABLE], VARIABLE)
        return found if found._callers else None

    def add(self, text: str, source: str) -> None:
        before = len(self._callers)
        for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), 1):
            line = raw.lstrip("\ufeff").strip()
            if line and not line.startswith("#") and (problem := self._add_line(line)):
                raise BrightpyError(f"Line {number} of {source} {problem}")
        if len(self._callers) == before:
            raise BrightpyError(f"{source} holds no credentials. {_FORM}")

    def _add_line(self, line: str) -> str | None:
        """Gives what is wrong with it, if anything is."""
        words = line.split(None, 3)
        if len(words) < 4:
            return f"has too few words. {_FORM}"
        access, scheme, name, secret = words[0].lower(), words[1].lower(), words[2], words[3]
        if access not in ("read-only", "read-write") or scheme not in _CHALLENGES:
            return f"starts with the wrong words. {_FORM}"
        if ":" in name or not (name + secret).isprintable():
            return "has a colon in its name, or a character that can't be typed. Take it out."
        if scheme == "bearer" and not re.fullmatch("[!-~]+", secret):
            return "has a token that can't be sent. Use ASCII, with no spaces and no comment after."
        digest = _digest(scheme, secret if scheme == "bearer" else f"{name}:{secret}")
        if digest in self._callers:
            return "repeats an earlier credential. Give each a secret of its own."
        self._callers[digest] = Caller(name, access == "read-only")
        self._schemes.add(scheme)
        return None

    @property
    def challenges(self) -> list[str]:
        """For WWW-Authenticate. Basic comes first, since some clients read only one."""
        return [text for scheme, text in _CHALLENGES.items() if scheme in self._schemes]

    def identify(self, authorization: str) -> Caller | None:
        scheme, _, proof = authorization.partition(" ")
        scheme, proof = scheme.lower(), proof.strip()
        if scheme == "basic":
            try:
                pair = base64.b64decode(proof, validate=True)
            except ValueError:
                return None
            try:
                proof = pair.decode()
            except UnicodeDecodeError:  # Clients on Windows, and `requests`, ignore our charset.
                proof = pair.decode("cp1252", "replace")
        sent = _digest(scheme, proof)
        matches = [who for known, who in self._callers.items() if hmac.compare_digest(known, sent)]
        return matches[0] if matches else None


def _digest(scheme: str, proof: str) -> bytes:
    return hashlib.sha256(unicodedata.normalize("NFC", f"{scheme} {proof}").encode()).digest()


def _text_of(file: Path) -> str:
    try:
        content = file.expanduser().read_bytes()
    except OSError as error:
        # The path is left out, in case the credentials themselves were given in its place.
        raise BrightpyError(f"The file of credentials can't be read: {error.strerror}.") from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        if "\0" not in (text := content.decode("utf-16" if is_wide else "utf-8")):
            return text
    except UnicodeDecodeError:
        pass
    raise BrightpyError(f"{file} is not UTF-8 text. Save it as UTF-8.")
