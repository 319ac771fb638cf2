"""The cheapest dispatch within a criterion, with a proven bound. Start with `branch_and_bound`."""
