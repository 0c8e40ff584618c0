"""Pseudo failure times, and life distributions fitted to censored times."""
