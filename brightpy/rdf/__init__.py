"""RDF terms, the datatypes that map them to Python values, and keys that map to IRIs."""
