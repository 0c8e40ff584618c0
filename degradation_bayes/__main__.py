"""``python -m degradation_bayes``."""

from degradation_bayes._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
