"""Ways to state a reliability target as the rows of an ordinary program."""
