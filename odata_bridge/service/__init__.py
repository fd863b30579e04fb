"""The service: `router` turns HTTP into the values of `messages`, and `handling` answers them."""
