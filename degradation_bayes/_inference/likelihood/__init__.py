"""Each unit's likelihood, with its own random parameters integrated out."""
