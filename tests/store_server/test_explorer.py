"""The explorer in headless Chromium, against a real server."""

import re
import shutil
from contextlib import ExitStack
from decimal import Decimal

import httpx
import pytest

from brightpy import open_store
from examples.trips.context import EntityContext
from examples.trips.load import load
from odata_bridge import ODataService
from store_server.access import Policy, PublicUrl
from store_server.app import create_app
from store_server.credentials import VARIABLE, Credentials
from tests.servers import serving

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not installed")

MARKUP = "<img src=x onerror=alert(1)>"
CASTLE = "Trips('castle')"


@pytest.fixture(scope="module")
def tab():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        credentials = {"username": "ann", "password": "a-long-enough-password"}
        page = browser.new_context(http_credentials=credentials).new_page()
        page.set_default_timeout(10_000)
        expect.set_options(timeout=10_000)
        yield page
        browser.close()


class Site:
    """A server of the trips example, and all that the browser asked for or complained of."""

    def __init__(self, page, stack):
        self.page, self.stack, self.requests, self.errors = page, stack, [], []
        self.store = stack.enter_context(open_store(":memory:"))
        with EntityContext(self.store) as ctx:
            load(ctx)
        self.service = stack.enter_context(ODataService(lambda: EntityContext(self.store)))
        listeners = {
            "request": lambda request: self.requests.append(request),
            "pageerror": lambda error: self.errors.append(str(error)),
            "console": lambda line: line.type == "error" and self.errors.append(line.text),
        }
        for event, listener in listeners.items():
            page.on(event, listener)
            stack.callback(page.remove_listener, event, listener)

    def open(self, place, name="trips", policy=None, model=True):
        router = self.service.router if model else None
        self.visit(create_app(self.store, name, policy or Policy(), router), f"/#{place}")

    def visit(self, app, path):
        self.url = self.stack.enter_context(serving(app))
        self.page.goto(self.url + path)

    def odata(self, method, path, **options):
        return httpx.request(method, f"{self.url}/odata/{path}", **options).raise_for_status()

    def patches(self):
        return [each.post_data_json for each in self.requests if each.method == "PATCH"]

    def was_refused(self, *statuses):
        assert len(self.errors) == len(statuses)
        assert all(f"status of {s}" in e for s, e in zip(statuses, self.errors, strict=True))
        self.errors.clear()


@pytest.fixture
def site(tab):
    with ExitStack() as stack:
        site = Site(tab, stack)
        yield site
        assert site.errors == []
        assert all(request.url.startswith(f"{site.url}/") for request in site.requests)


def keys(page):
    return page.locator("tbody td:first-child")


def test_browsing_from_the_diagram_along_links_and_back(site, tab):
    site.open("")
    expect(tab.locator(".diagram a")).to_have_count(6)
    tab.locator(".diagram a[aria-label=Trip]").click()
    tab.get_by_role("link", name="Aino").click()
    expect(tab.locator("h1")).to_have_text("Aino")
    expect(tab.locator("dl")).to_contain_text("vegan")
    tab.get_by_role("link", name="Trips ›").click()
    expect(keys(tab)).to_have_text(["islands"])
    tab.get_by_text("SPARQL behind").click()
    expect(tab.locator("details pre").first).to_contain_text("http://example.org/trips/")
    tab.go_back()
    expect(tab.locator("h1")).to_have_text("Aino")


def test_sorting_paging_and_filtering(site, tab):
    with EntityContext(site.store) as ctx:
        for n in range(30):
            ctx.trips.create(id=f"t/{n}?#'", title=f"O'Hara & {n}", budget=Decimal(n))
        ctx.save_changes()
    site.open("/Trips")
    tab.get_by_role("button", name="Budget").click()
    expect(tab.locator("[aria-sort=ascending]")).to_have_text("Budget")
    tab.get_by_label("Filter Title").fill("o'hara &")
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("status")).to_have_text("1–25 of 30")
    tab.get_by_role("link", name="Next page").click()
    expect(keys(tab)).to_have_text([f"t/{n}?#'" for n in range(25, 30)])
    expect(tab.get_by_role("status")).to_have_text("26–30 of 30")
    tab.get_by_label("Filter Budget").fill("1 or true")
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("alert")).to_contain_text("can't be compared")
    tab.get_by_label("Filter Budget").fill(">= 29")
    tab.keyboard.press("Enter")
    expect(keys(tab)).to_have_text(["t/29?#'"])
    keys(tab).get_by_role("link").click()
    expect(tab.locator("h1")).to_have_text("O'Hara & 29")


def test_enumerations_flags_and_dates_are_filtered(site, tab):
    site.open("/Trips?is.Status=BOOKED")
    expect(keys(tab)).to_have_text(["castle"])
    for wanted in ("Comforts=SEA_VIEW", "Day=>2030-07-01"):
        tab.goto(f"{site.url}/#/Agencies")
        expect(keys(tab)).to_have_text(["main"])
        tab.goto(f"{site.url}/#/Stays?is.{wanted}")
        expect(tab.locator("tbody tr")).to_have_text([re.compile("2030-09-07")])


def test_an_edit_sends_what_changed_exactly_and_shows_errors_by_field(site, tab):
    site.open(f"/{CASTLE}?edit")
    tab.locator("#field-Budget").fill("lots")
    tab.get_by_role("button", name="Save").click()
    expect(tab.locator("#error-Budget")).to_contain_text("Budget")
    expect(tab.locator("#field-Budget")).to_be_focused()
    site.was_refused(400)
    tab.locator("#field-Budget").fill("9007199254740993.01")
    tab.get_by_role("button", name="Save").click()
    expect(tab.locator("dl:not(form *)")).to_contain_text("9007199254740993.01")
    assert site.patches()[-1] == {"Budget": "9007199254740993.01"}


def test_null_is_not_empty_text(site, tab):
    site.open("/Travellers('olle')")
    for expected in ("", None):
        tab.get_by_role("link", name="Edit").click()
        tab.get_by_label("Email is null").set_checked(expected is None)
        tab.get_by_role("button", name="Save").click()
        expect(tab.get_by_role("link", name="Edit")).to_be_visible()
        assert site.odata("GET", "Travellers('olle')").json()["Email"] == expected


def test_a_conflict_shows_both_values_and_saves_the_choices(site, tab):
    site.open(f"/{CASTLE}?edit")
    tab.locator("#field-Title").fill("Mine")
    tab.locator("#field-Budget").fill("5")
    site.odata("PATCH", CASTLE, json={"Title": "Theirs", "Budget": 7, "Status": "CANCELLED"})
    tab.get_by_role("button", name="Save").click()
    cells = tab.locator(".conflict tbody tr").first.locator("td")
    expect(cells).to_contain_text(["Title", "Mine", "Theirs", "Castle"])
    site.was_refused(412)
    tab.get_by_label("Title, yours").check()
    tab.get_by_label("Budget, stored").check()
    tab.get_by_role("button", name="Save choices").click()
    expect(tab.locator("h1")).to_have_text("Mine")
    stored = site.odata("GET", CASTLE).json()
    assert (stored["Title"], stored["Budget"], stored["Status"]) == ("Mine", 7, "CANCELLED")


def test_the_keyboard_is_enough_and_keeps_its_place(site, tab):
    def press(*names):
        for name in names:
            tab.keyboard.press(name)

    site.open("/Agencies")
    expect(keys(tab)).to_have_text(["main"])
    press("Tab", "Enter", "Tab", "Tab", "Enter")
    expect(tab.locator("[aria-sort=ascending] button")).to_be_focused()
    press(*["Tab"] * 6, "Enter")
    expect(tab.get_by_role("heading", name="Slow Water")).to_be_focused()
    press("Tab", "Enter")
    expect(tab.locator("form")).to_be_visible()
    press("Tab", "Tab", "Tab", "9", "Enter")
    expect(tab.get_by_role("link", name="Edit")).to_be_visible()
    assert site.patches() == [{"BookingFee": "9"}]


def test_stored_markup_and_script_iris_are_text(site, tab):
    site.open("")
    site.odata("PATCH", CASTLE, json={"Title": MARKUP})
    update = "INSERT DATA { <http://example.org/trips/Trip/castle> <urn:p> <javascript:alert(1)> }"
    httpx.post(f"{site.url}/trips/update", data={"update": update}).raise_for_status()
    tab.locator("nav").get_by_text("Trips").click()
    expect(tab.locator("tbody")).to_contain_text(MARKUP)
    tab.get_by_role("link", name="castle").click()
    expect(tab.locator("h1")).to_have_text(MARKUP)
    tab.get_by_text("Triples").click()
    expect(tab.locator("details table")).to_contain_text("<javascript:alert(1)>")
    expect(tab.locator("img, a[href^=javascript]")).to_have_count(0)


def test_a_reader_without_sparql_is_told_so_and_learns_nothing(site, tab):
    known = Credentials.load(None, {VARIABLE: "read-only basic ann a-long-enough-password"})
    site.open(f"/{CASTLE}", name=None, policy=Policy(credentials=known))
    expect(tab.locator("header")).to_contain_text("read-only access")
    tab.get_by_text("Triples").click()
    expect(tab.locator("details[open]")).to_contain_text("SPARQL is off")
    login, prefer = ("ann", "a-long-enough-password"), {"Prefer": "brightpy.explain"}
    answer = site.odata("GET", CASTLE, auth=login, headers=prefer)
    assert answer.json()["Title"] == "Castle" and "example.org" not in answer.text
    assert httpx.get(site.url).status_code == 401


def test_without_a_model_there_is_a_sparql_box(site, tab):
    site.open("", model=False)
    expect(tab.locator("main")).to_contain_text("brightpy scaffold")
    tab.get_by_role("button", name="Run").click()
    expect(tab.locator("tbody tr")).to_have_count(25)


def test_it_works_under_a_proxys_path(site, tab):
    async def proxy(scope, receive, send):
        if scope["type"] == "http":
            assert scope["path"].startswith("/hr/")
            policy = Policy(allow_anonymous=True, public_url=PublicUrl.parse(f"{site.url}/hr"))
            if not apps:
                apps.append(create_app(site.store, "trips", policy, site.service.router))
            inner = {**scope, "path": scope["path"][3:], "raw_path": scope["raw_path"][3:]}
            await apps[0](inner, receive, send)

    apps = []
    site.visit(proxy, "/hr/#/Trips")
    tab.get_by_role("link", name="Olle").click()
    tab.get_by_text("Triples").click()
    expect(tab.locator("details table")).to_contain_text('"Olle"')
