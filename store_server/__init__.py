"""A store over HTTP: the SPARQL 1.1 protocol, and the routes behind `type=rest`. Not public."""

__all__: list[str] = []
