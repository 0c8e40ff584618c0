"""A joint fit as a file."""

from degradation_bayes._output.saving.fits import save as save
