"""OASIS's own CSDL tools, from npm's `odata-csdl`: the XSDs, and a converter from XML to JSON."""

import json
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

PACKAGE = Path(__file__).resolve().parent / "node" / "node_modules" / "odata-csdl"

needs_odata_csdl = pytest.mark.skipif(
    not (PACKAGE.is_dir() and shutil.which("node")),
    reason="Node.js or odata-csdl is absent: npm install --prefix tests/node --no-package-lock",
)

_CONVERT = """
const xml = require("fs").readFileSync(0, "utf8");
console.log(JSON.stringify(require(process.argv[1]).xml2json(xml, { strict: true })));
"""


def _as_bytes(xml):
    return xml.encode() if isinstance(xml, str) else xml


@cache
def _schema():
    return etree.XMLSchema(etree.parse(PACKAGE / "schemas" / "edmx.xsd"))


def assert_valid_csdl(xml):
    """Fail, with each line and cause, unless the document is valid against the XSDs."""
    schema = _schema()
    valid = schema.validate(etree.fromstring(_as_bytes(xml)))
    assert valid, "\n".join(f"line {error.line}: {error.message}" for error in schema.error_log)


def csdl_xml_to_json(xml):
    """The parsed CSDL JSON that the converter makes of a document; fails if it complains."""
    command = ["node", "-e", _CONVERT, str(PACKAGE)]
    result = subprocess.run(command, input=_as_bytes(xml), capture_output=True, timeout=60)
    assert result.returncode == 0, result.stderr.decode()
    return json.loads(result.stdout)
