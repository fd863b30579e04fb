"""Entities, their collections, the identity map, and loading and saving them."""
