"""What every layer uses: errors, checks on arguments, immutability, printing and safe output files."""
