"""A store's data as a whole: files in and out, checks and migrations.

Only the names in `__all__` are public.
"""

from brightpy.data.frames import to_frame
from brightpy.data.graphs import to_graph
from brightpy.data.migrations import fill_in, rename_property, rename_type
from brightpy.data.rdf_export import export_rdf
from brightpy.data.rdf_import import import_rdf

__all__ = [
    "export_rdf",
    "fill_in",
    "import_rdf",
    "rename_property",
    "rename_type",
    "to_frame",
    "to_graph",
]
