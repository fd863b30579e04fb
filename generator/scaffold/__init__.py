"""Writes a first model from what already describes the data: a store, shapes or an ontology."""
