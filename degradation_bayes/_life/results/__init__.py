"""Labelled results: sets of population parameter values, and the tables they give."""
