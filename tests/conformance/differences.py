"""Where a kind of store departs from the rest, as docs/engines.md lists it.

Each key is a regular expression that is searched for in a test's name.
"""

import re

_RAW_UPDATES = "an_update_raises|the_update_sets"

REFUSED = {
    "graph": {
        f"{_RAW_UPDATES}|bad_update|their_graphs|_graph|follows_its_from|key_moves_every": (
            "has no named graphs"
        ),
    },
    "oxigraph": {"go_to_their_graphs|cover_all_graphs": "default graph together with named"},
    "virtuoso": {
        f"{_RAW_UPDATES}|with_a_raw_update": "Virtuoso can't run a raw update",
        r"test_a_value_.*-span\]|compatible_datatypes": "Virtuoso alters durations",
        r"test_a_value_.*-clock\]|the_stored_format\[": "Virtuoso can't parse a time",
        r"-unbounded\]|nan_is_no_change": "Virtuoso can't compare NaN",
        r"-nul\]": "Virtuoso can't take the NUL",
        r"-fine\]": "Virtuoso keeps 15 digits",
        r"-empty\]": "Virtuoso can't remove empty bytes",
        "a_blank_node|two_holders_share|a_shared_node": "Virtuoso can't be given a new blank node",
        'ill_typed.*"abc"': "Virtuoso .* Invalid integer",
        r"finds_its_entity.*-long\]|x\.b\)\.select_many": "Virtuoso can't run this query",
        r"upper|casefold|weekday|microsecond|dec // dec|date - date|moment - moment"
        r"|test_(function|comparison).*span": "Virtuoso can't be trusted with",
    },
}
"""The error that a test must end in."""

OTHERWISE = {
    "oxigraph": {"follows_its_from": "a raw query also sees the receipts"},
    "virtuoso": {
        "follows_its_from": "GRAPH also matches the graph that stands for the default one",
        "bad_update": "every raw update is refused",
        "ill_typed.*12020": "a date past the year 9999 can't be replaced",
    },
}
"""Why a test does not apply."""


def listed(table, kind, item):
    entries = table.get(kind, {}).items()
    return next((text for pattern, text in entries if re.search(pattern, item.name)), None)
