import pytest

from brightpy import BrightpyError
from store_server.access import Policy, PublicUrl
from store_server.credentials import VARIABLE, Credentials

KNOWN = Credentials.load(None, {VARIABLE: "read-only bearer report s3cret"})


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.1", "localhost.example"])
def test_beyond_loopback_needs_credentials_or_consent(host):
    with pytest.raises(BrightpyError, match="--allow-anonymous"):
        Policy(host, read_only=True)
    assert not Policy(host, allow_anonymous=True).exposes_secrets(has_tls=False)
    assert Policy(host, KNOWN).exposes_secrets(has_tls=False)
    assert not Policy(host, KNOWN).exposes_secrets(has_tls=True)


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_loopback_needs_neither(host):
    assert Policy(host).answers_to("[::1]:8000")
    assert not Policy(host, KNOWN).exposes_secrets(has_tls=False)


@pytest.mark.parametrize(
    "name",
    ["pages.example", "127.0.0.1.pages.example", "localhost@pages.example", "localhost/x", ""],
)
def test_other_names_are_answered_only_with_credentials(name):
    assert not Policy().answers_to(name)
    assert Policy(credentials=KNOWN).answers_to(name)


def test_a_proxy_counts_as_beyond_loopback():
    proxy = PublicUrl.parse("HTTP://Data.example:80/hr/")
    assert proxy == PublicUrl("http", "data.example", "/hr")
    with pytest.raises(BrightpyError, match="--allow-anonymous"):
        Policy(public_url=proxy)
    assert Policy(credentials=KNOWN, public_url=proxy).exposes_secrets(has_tls=False)
