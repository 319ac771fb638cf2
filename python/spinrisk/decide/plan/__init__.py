"""Commitment, dispatch and reserve over a horizon: a MILP, with cuts from the kernel."""
