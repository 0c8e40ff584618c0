"""What a model is: paths, laws, relationships, transforms and priors, as plain data."""
