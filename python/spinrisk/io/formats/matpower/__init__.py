"""MATPOWER cases, parsed and never run."""
