# `make docs` runs this. The site has the layout of the repository, so the same links serve both.
site_name: luikax
docs_dir: ../../build/manual
site_dir: ../../build/site
use_directory_urls: false # so that the pages also open as files

theme:
  name: material
  font: false # nothing is fetched from elsewhere
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            show_source: false
            show_root_heading: true
            show_bases: false
            inherited_members: [plot, to_dict]
            separate_signature: true
            # Some docstrings are filled in on import, and some entries name several arguments.
            extensions: [docstrings.py]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - README.md
  - Start:
      - docs/tutorial.md
      - docs/page.md
      - docs/choosing.md
      - notebooks/README.md
  - From weighings:
      - docs/curve.md
      - docs/paper.md
      - docs/predict.md
      - docs/optimise.md
      - docs/heating.md
  - With a model of your own:
      - docs/case-file.md
      - docs/error-bars.md
      - docs/optimisers.md
      - docs/posterior.md
      - docs/unknown-functions.md
      - docs/three-dimensions.md
      - docs/design.md
      - docs/devices.md
  - How far to trust it:
      - docs/methods.md
      - docs/validation.md
      - docs/performance.md
      - benchmarks/README.md
  - Reference:
      - docs/data-files.md
      - docs/model.md
      - docs/laws.md
      - docs/command-line.md
      - docs/python.md
      - docs/reference.md
      - docs/warnings.md
      - docs/stored-files.md
      - CHANGELOG.md
      - docs/glossary.md
      - docs/architecture.md
