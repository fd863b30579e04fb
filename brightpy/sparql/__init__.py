"""Tree -> algebra -> named rewrites -> text. The only package that writes SPARQL."""
