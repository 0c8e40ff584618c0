"""Maximum likelihood, with Wald, profile-likelihood and bootstrap intervals."""
