"""A digest of the parts of a model that generated code spells out.

Generated files hold it, so it must give the same text for the same model in every release.
"""

from __future__ import annotations

import zlib

from brightpy.model.schema import Model


def fingerprint_of(model: Model) -> str:
    lines = []
    for kind in model.entity_types:
        bases = ",".join(base.name for base in kind.bases)
        lines.append(f"{kind.name} {kind.source.__name__} {kind.set_name} ({bases}) {kind.open}")
        lines += [f"{kind.name}.{name} ignored" for name in kind.ignored]
        lines += [
            f"{kind.name}.{name} {prop.type.name} {prop.shape.value} {prop.required}"
            for name, prop in kind.properties.items()
        ]
    return format(zlib.crc32("\n".join(sorted(lines)).encode()), "08x")
