"""A store's data as a whole: files in and out, checks and migrations.

Only the names in `__all__` are public.
"""

from brightpy.data.checking import check
from brightpy.data.frames import to_frame
from brightpy.data.graphs import to_graph
from brightpy.data.migrations import fill_in, rename_property, rename_type
from brightpy.data.rdf_export import export_rdf
from brightpy.data.rdf_import import import_rdf
from brightpy.data.shapes import to_shacl
from brightpy.data.tables.exporting import export_table
from brightpy.data.tables.importing import import_table

__all__ = [
    "check",
    "export_rdf",
    "export_table",
    "fill_in",
    "import_rdf",
    "import_table",
    "rename_property",
    "rename_type",
    "to_frame",
    "to_graph",
    "to_shacl",
]
