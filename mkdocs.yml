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
  - choosing.md
  - How to:
      - how-to/model.md
      - how-to/publish.md
      - how-to/gurobi.md
      - how-to/table.md
      - how-to/program.md
      - how-to/slow.md
      - how-to/cluster.md
  - Inputs:
      - problems.md
      - live-models.md
      - model-files.md
      - tables.md
      - networks.md
      - selection.md
      - writing-an-oracle.md
      - solvers.md
  - Runs:
      - running.md
      - regions.md
      - requested.md
      - convex.md
      - report.md
      - results.md
      - flags.md
      - python.md
      - limits.md
  - Servers:
      - server.md
      - deploy.md
  - Inside:
      - algorithms.md
      - hard-instances.md
      - models.md
      - performance.md
      - architecture.md
      - CONTRIBUTING.md
