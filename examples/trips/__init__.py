"""Trips: a travel service with a model, its generated context, an Api and sample data."""
