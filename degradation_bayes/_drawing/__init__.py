"""What every figure shares: style, probability paper, legends, and the readings themselves."""
