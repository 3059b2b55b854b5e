site_name: satloom
use_directory_urls: false  # so that the site also opens from a folder
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from another host
hooks:
  - docs/site_pages.py
exclude_docs: |
  /*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_docstrings.py]
            preload_modules: [scenarios]
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - radar.md
      - stereo.md
      - areas.md
      - clouds.md
      - daily.md
      - week.md
      - steering.md
      - numerical.md
      - contacts.md
      - response.md
      - relays.md
      - revisit.md
      - design.md
      - studies.md
      - own-algorithm.md
      - stk.md
  - Look up:
      - commands.md
      - scenario.md
      - orbits.md
      - tasks.md
      - outputs.md
      - desk.md
      - report.md
      - api.md
      - reference.md
      - limits.md
      - benchmarks.md
  - How it works:
      - geometry.md
      - solver.md
      - strip-search.md
      - method.md
      - architecture.md
      - contributing.md
