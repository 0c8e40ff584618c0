"""From parameter values to failure times: plain array maths, with no labels."""
