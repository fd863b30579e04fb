"""A TypeScript client, generated from `$metadata` and compiled. It has no batches."""

import json
import shutil
import subprocess

import httpx
import pytest

from examples.northwind.context import EntityContext
from odata_bridge import ODataService
from tests.servers import app_for
from tests.shared_material import ROOT

NODE = ROOT / "tests" / "node"
MODULES = NODE / "node_modules"
GENERATOR = MODULES / "@odata2ts" / "odata2ts" / "lib" / "run-cli.js"
COMPILER = MODULES / "typescript" / "bin" / "tsc"
OPTIONS = {"strict": True, "skipLibCheck": True, "module": "commonjs", "target": "es2020"}
ARGUMENTS = "-s model.xml -o generated -e ts -name Northwind --disable-auto-managed-key"

pytestmark = pytest.mark.skipif(
    not (GENERATOR.is_file() and shutil.which("node")),
    reason="Node.js or odata2ts is absent: npm install --prefix tests/node --no-package-lock",
)


def test_a_generated_client_queries_pages_and_writes(northwind_copy, live_server, tmp_path):
    def node(*arguments):
        done = subprocess.run(
            ["node", *arguments], cwd=folder, capture_output=True, encoding="utf-8", timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    folder = tmp_path / "client"
    folder.mkdir()
    (folder / "node_modules").symlink_to(MODULES, target_is_directory=True)
    (folder / "tsconfig.json").write_text(json.dumps({"compilerOptions": OPTIONS | {"types": []}}))
    shutil.copy(NODE / "northwind_client.ts", folder)
    with ODataService(lambda: EntityContext(northwind_copy), page_size=400) as service:
        root = live_server(app_for(service)) + "/odata"
        (folder / "model.xml").write_bytes(httpx.get(f"{root}/$metadata", trust_env=False).content)
        node(GENERATOR, *ARGUMENTS.split())
        node(COMPILER)
        found = json.loads(node("northwind_client.js", root))
        assert httpx.get(f"{root}/Orders(10248)/Details/$count", trust_env=False).text == "2"

    (dearest,) = found["dearest"]["value"]
    assert (dearest["Freight"], dearest["Customer"]["CompanyName"]) == (890.78, "Queen Cozinha")
    assert (found["dearest"]["@odata.count"], found["pages"]) == (83, [400, 400, 30])
    (order,) = found["read"]["Orders"]
    assert (found["stale"], found["read"]["City"]) == (412, "Tromsø")
    assert (order["CustomerId"], order["ShipCity"], order["Freight"]) == ("Å a/b", "Oslo", None)
