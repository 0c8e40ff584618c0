"""Numerical helpers that know nothing of degradation."""
