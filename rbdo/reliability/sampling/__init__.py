"""Estimates of the failure probability by simulation, each with a 95% interval."""
