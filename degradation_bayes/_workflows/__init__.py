"""Analyses built on results: checks, comparison, sensitivity, planning, initiation."""
