"""Every update in SQLite, to recover from and to audit."""
