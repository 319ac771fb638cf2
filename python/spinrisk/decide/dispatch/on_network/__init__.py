"""One step's decision on a network. `search` says how the parts fit together."""
