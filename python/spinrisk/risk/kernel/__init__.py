"""The loss model under every index, and the only way to the Rust core."""
