"""Data in: files, example data sets, test plans, and readings checked against a model."""
