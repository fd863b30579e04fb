"""What a service adds to its context: the Api class, its operations and its rules of access."""
