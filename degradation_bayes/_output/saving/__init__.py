"""Files: saved fits, whose format docs/saving.md states, and TOML analyses."""
