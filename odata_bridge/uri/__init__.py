"""OData URLs: `parser` reads them into the tree of `syntax`, and `writer` goes the other way."""
