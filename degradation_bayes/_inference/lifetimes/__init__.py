"""Life distributions fitted to censored times."""
