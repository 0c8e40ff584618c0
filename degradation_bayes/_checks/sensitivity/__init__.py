"""How the answers depend on the priors and on the choice of model."""
