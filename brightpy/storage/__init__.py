"""The Store interface, change sets, and the stores that implement them."""
