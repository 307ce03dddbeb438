"""Derivatives of reliability by every mean, deviation, variance and covariance."""
