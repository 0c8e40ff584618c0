"""From readings to parameter values: pilot fit, compiled density, sampling, likelihood."""
