import json

import pytest

from tests.odata_bridge.service.clients import refusal
from tests.shared_material import SHARED, needs_shared

FILE = SHARED / "cases" / "northwind-odata.jsonl"
LINES = FILE.read_text(encoding="utf-8").splitlines() if FILE.exists() else ["{}"]


@needs_shared
@pytest.mark.parametrize("page_size", [1000, 4])
@pytest.mark.parametrize("case", [json.loads(line) for line in LINES], ids=lambda c: c.get("url"))
def test_the_answer_is_the_one_computed_from_the_csv_files(reader, case, page_size):
    url = case["url"]
    if "status" in case:
        assert refusal(reader.get(url), case["status"])
        return
    model = reader.service.model
    key = model.key(model.find_resource(url.partition("?")[0]).entity_type)[0].name
    pages = list(reader.pages(url, Prefer=f"odata.maxpagesize={page_size}"))
    keys = [row[key] for page in pages for row in page["value"]]
    arranged = list if case.get("ordered") else sorted
    assert arranged(keys) == arranged(case["keys"])
    assert {page.get("@odata.count") for page in pages} == {case.get("count")}
