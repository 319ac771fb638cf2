"""Groups of options that the commands share."""
