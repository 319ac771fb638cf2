"""What a plan must achieve at each step, and the linear demands that follow from it."""
