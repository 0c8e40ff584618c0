"""What leaves the program: plots of a fit, its report, and files."""
