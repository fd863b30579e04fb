"""OData's JSON format, to and from `records`. It is driven by a Catalog, and knows no brightpy."""
