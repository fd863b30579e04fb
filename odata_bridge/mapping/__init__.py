"""From brightpy's Model to an Entity Data Model, and what ties the elements of the two together."""
