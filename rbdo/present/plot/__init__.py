"""The plots that `rbdo.plot` offers."""
