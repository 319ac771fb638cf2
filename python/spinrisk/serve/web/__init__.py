"""The HTTP side of the service. Only this part needs the `[serve]` extra."""
