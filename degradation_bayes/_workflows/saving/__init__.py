"""A fit as one netCDF file. docs/saving.md states the format."""
