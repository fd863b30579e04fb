import re
from pathlib import Path

from odata_bridge import edm

PAGE = (Path(__file__).parents[3] / "docs" / "edm.md").read_text(encoding="utf-8")


def test_the_examples_run_in_order():
    namespace = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, namespace)
    assert isinstance(namespace["model"], edm.Model)


def test_every_public_name_is_on_the_page():
    assert [name for name in edm.__all__ if not re.search(rf"\b{name}\b", PAGE)] == []
