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
  - Data and models:
      - Data: data.md
      - Searching for a model: explore.md
      - Choosing a model: choosing-a-model.md
      - Accelerated tests: accelerated.md
      - Processes: processes.md
      - Several responses: several-responses.md
      - Scatter and groups: scatter-and-groups.md
      - Priors: priors.md
  - Answers:
      - Failure times: failure-times.md
      - Units in service: fleets.md
      - Shelf life and thermal index: standards.md
      - Checking a model: checks.md
      - Requirements and prior sensitivity: sensitivity.md
      - The report and plots: report.md
      - Saving a fit: saving.md
  - Methods:
      - Sampling and extending: sampling.md
      - Maximum likelihood: classical.md
      - Pseudo failure and initiation times: lifetimes.md
      - Planning and simulating: planning.md
  - Reference:
      - Glossary: glossary.md
      - Command line and TOML: command-line.md
      - Python API: api.md
      - Formulas: formulas.md
  - Validation:
      - Reproduced results: reproduced-results.md
      - The book's figures: book-figures.md
      - Calibration: calibration.md
      - Performance: performance.md
  - Architecture and development: architecture.md
