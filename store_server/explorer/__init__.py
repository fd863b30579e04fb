"""The explorer: a page of static files that browses a server through its public routes."""
