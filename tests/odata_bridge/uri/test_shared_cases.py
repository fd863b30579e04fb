import json

from odata_bridge.errors import ODataError
from odata_bridge.uri.parser import parse_syntax
from tests.shared_material import SHARED, needs_shared


def parses(url):
    try:
        parse_syntax(url)
    except ODataError:
        return False
    return True


@needs_shared
def test_the_oasis_sample_is_judged_as_it_is_marked():
    lines = (SHARED / "cases" / "odata-urls.jsonl").read_text(encoding="utf-8").splitlines()
    cases = [json.loads(line) for line in lines]
    assert {case["valid"] for case in cases} == {True, False}
    assert [case for case in cases if parses(case["url"]) != case["valid"]] == []
