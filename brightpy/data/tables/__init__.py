"""Entities to and from tables: CSV, TSV and JSON Lines."""
