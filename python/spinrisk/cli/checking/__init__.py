"""What `spinrisk check` finds out, and how it shows it."""
