"""From parameter values to lives: questions, curves, uncertainties and their tables."""
