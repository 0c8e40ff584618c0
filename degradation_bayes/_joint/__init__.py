"""Several responses of the same units, whose random parameters one copula joins."""
