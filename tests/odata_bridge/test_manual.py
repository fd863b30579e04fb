import re
from dataclasses import asdict

from odata_bridge.service.limits import Limits
from tests.shared_material import ROOT

PAGE = (ROOT / "docs" / "odata.md").read_text(encoding="utf-8")


def test_the_examples_run_in_order():
    namespace = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, namespace)
    assert namespace["acme"]["CompanyName"] == "Acme"
    namespace["service"].close()


def test_every_limit_is_stated():
    assert [name for name in asdict(Limits()) if f"| `{name}` |" not in PAGE] == []
