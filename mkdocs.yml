site_name: degradation_bayes
site_description: Bayesian degradation analysis, from wear readings to the fraction failing
site_dir: build/site
use_directory_urls: false  # So that the site opens from a folder, with no server.
strict: true
hooks: [tools/site_links.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Nothing is fetched, in the build or in the browser.
  palette: { primary: blue grey, accent: blue }
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Read your data: data.md
      - Search for a model: explore.md
      - Choose a model: choosing-a-model.md
      - Analyse an accelerated test: accelerated.md
      - Get failure times: failure-times.md
      - Get a shelf life or thermal index: standards.md
      - Forecast for a field or a fleet: fleets.md
      - Check a model: checks.md
      - Write a report: report.md
      - Save a fit: saving.md
  - Going further:
      - Model wear as a process: processes.md
      - Fit several responses: several-responses.md
      - Model lots and correlated errors: scatter-and-groups.md
      - State priors: priors.md
      - Test a requirement and its priors: sensitivity.md
      - Use maximum likelihood: classical.md
      - Use pseudo failure times: lifetimes.md
      - Plan a test: planning.md
  - Reference:
      - Glossary: glossary.md
      - Command line and TOML: command-line.md
      - Python API: api.md
      - Formulas: formulas.md
      - Sampling: sampling.md
  - Validation:
      - Reproduced results: reproduced-results.md
      - The book's figures: book-figures.md
      - Calibration: calibration.md
      - Performance: performance.md
  - Contributing:
      - Architecture: architecture.md
