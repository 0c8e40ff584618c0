"""The HTML report, and tables exported for spreadsheets."""
