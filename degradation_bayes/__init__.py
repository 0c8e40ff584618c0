from degradation_bayes._errors import DegradationError, DegradationWarning

__all__ = ["DegradationError", "DegradationWarning"]
