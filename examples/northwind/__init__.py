"""Northwind: a model, its generated context, and a loader for the CSV files."""
