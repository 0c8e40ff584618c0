"""The worked examples of the sources, run again and compared with their reference values."""
