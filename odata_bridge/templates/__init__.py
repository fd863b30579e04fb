"""Entity templates: stored outlines of an entity, and the action that makes one from them."""
