# Read by Zensical. `make docs` first fills docs_dir, with scripts/site_sources.py.
site_name: succinct-pareto
docs_dir: build/docs
use_directory_urls: false # So that the site opens from disk.

theme:
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., protos]
          options:
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

nav:
  - Home: README.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/model.md
      - how-to/nonlinear.md
      - how-to/table.md
      - networks.md
      - how-to/program.md
      - how-to/slow.md
      - how-to/publish.md
      - deploy.md
  - Inputs:
      - problems.md
      - live-models.md
      - model-files.md
      - solvers.md
      - writing-an-oracle.md
  - Runs:
      - running.md
      - report.md
      - results.md
      - server.md
      - flags.md
      - python.md
      - limits.md
  - Background:
      - choosing.md
      - algorithms.md
      - performance.md
      - architecture.md
      - CONTRIBUTING.md
