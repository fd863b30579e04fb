"""A store's data as a whole: files in and out, checks and migrations.

Only the names in `__all__` are public.
"""

__all__: list[str] = []
