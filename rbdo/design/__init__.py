"""Finding a design: formulations turn a problem into an ordinary program, and solvers solve that."""
