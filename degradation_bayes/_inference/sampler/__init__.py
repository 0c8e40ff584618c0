"""Sample a posterior, and say whether the run can be trusted."""
