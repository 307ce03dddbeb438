"""Solvers of ordinary programs. They know nothing of probability."""
