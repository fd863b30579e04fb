"""A store's data as a whole: files in and out, checks and migrations.

Only the names in `__all__` are public.
"""

from brightpy.data.rdf_export import export_rdf
from brightpy.data.rdf_import import import_rdf

__all__ = ["export_rdf", "import_rdf"]
