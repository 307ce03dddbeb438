"""Many runs of one problem: sweeps, curves over the number of loads, and trade-off fronts."""
