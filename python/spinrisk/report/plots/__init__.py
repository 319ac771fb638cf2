"""One file for each kind of picture. `spinrisk.plot` gathers them."""
