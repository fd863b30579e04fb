"""A service's model as OpenAPI 3.1, in the manner of the OData to OpenAPI Mapping of OASIS."""
