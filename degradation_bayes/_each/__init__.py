"""One fit for each test condition."""
