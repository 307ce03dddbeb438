"""What a user states: the problem, its variables, their distributions and their dependence."""
