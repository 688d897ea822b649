site_name: lyapsos
strict: true
use_directory_urls: false
theme:
  name: readthedocs
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.snippets: { check_paths: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Types are in the signatures, and several parameters often share a line.
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            filters: ["!^_"]
nav:
  - index.md
  - install.md
  - tutorial.md
  - examples.md
  - Using it:
      - models.md
      - input.md
      - robots.md
      - regions.md
      - limits.md
      - exact.md
      - energies.md
      - growth.md
      - synthesis.md
      - stability.md
      - positivity.md
      - programs.md
      - solvers.md
  - Reference:
      - certificates.md
      - format.md
      - api.md
      - benchmarks.md
      - migrating.md
      - architecture.md
