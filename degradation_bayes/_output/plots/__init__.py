"""Figures. Matplotlib is imported when a figure is first drawn."""
