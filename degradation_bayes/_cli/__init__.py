"""The ``degradation-bayes`` command."""
