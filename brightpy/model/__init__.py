"""Decorators and markers, and the reader that turns protocols into one immutable Model."""
