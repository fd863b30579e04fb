from base64 import b64encode

import pytest

from brightpy import BrightpyError
from store_server.credentials import VARIABLE, Credentials

TEXT = "# Staff\n\nread-only basic zoë pass: wörd #1\nREAD-WRITE\tBearer  worker  s3cret  \n"


def basic(pair, encoding="utf-8"):
    return "Basic " + b64encode(pair.encode(encoding)).decode()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8"), ("\ufeff", "utf-8"), ("\ufeff", "utf-16-le"), ("\ufeff", "utf-16-be")],
)
def test_a_file_is_read_as_editors_save_it(tmp_path, mark, encoding, newline):
    (tmp_path / "users").write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    known = Credentials.load(tmp_path / "users", {VARIABLE: "read-only bearer report other"})
    assert known.identify(basic("zoë:pass: wörd #1")) == ("zoë", True)
    assert known.identify(basic("zoë:pass: wörd #1", "cp1252")) == ("zoë", True)
    assert known.identify("bearer s3cret") == ("worker", False)
    assert known.identify("Bearer other") == ("report", True)


@pytest.mark.parametrize(
    "sent",
    ["", "Bearer", "Bearer s3cre", "Bearer S3CRET", "s3cret", "Basic é", "Basic ==", basic("zoë:")],
)
def test_anything_else_is_nobody(sent):
    assert Credentials.load(None, {VARIABLE: TEXT}).identify(sent) is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "holds no credentials"),
        (b"# s3cret", "holds no credentials"),
        (b"\nread-only bearer s3cret", "Line 2 .* too few"),
        (b"s3cret bearer a b", "wrong words"),
        (b"read-only basic a:s3cret b", "colon"),
        (b"read-only bearer a s3cret # mine", "no spaces"),
        (b"read-only bearer a s3cret\nread-write bearer b s3cret", "Line 2 .* repeats"),
        (b"read-only basic a s3cret\xe9", "UTF-8"),
        ("read-only basic a s3cret".encode("utf-16-le"), "UTF-8"),
    ],
)
def test_a_wrong_file_is_refused_without_being_quoted(tmp_path, content, words):
    (tmp_path / "users").write_bytes(content)
    with pytest.raises(BrightpyError, match=words) as raised:
        Credentials.load(tmp_path / "users", {})
    assert "s3cret" not in str(raised.value).replace(str(tmp_path), "")


def test_an_empty_variable_does_not_open_the_server():
    assert Credentials.load(None, {}) is None
    with pytest.raises(BrightpyError, match="holds no credentials"):
        Credentials.load(None, {VARIABLE: ""})
