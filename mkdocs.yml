site_name: modelflows-lcsvd
theme: readthedocs
strict: true
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_labels: false
            show_root_toc_entry: false
            show_source: false
nav:
  - Start: index.md
  - Tasks:
      - tutorial.md
      - menu.md
      - modes.md
      - reuse.md
      - archive.md
      - sensors.md
      - readings.md
      - rigs.md
      - loads.md
      - repair.md
      - coarse.md
      - slow-piv.md
      - live.md
      - matlab.md
      - follow.md
      - forecast.md
      - host.md
      - large-data.md
  - Reference:
      - options.md
      - python.md
      - data.md
      - results.md
      - benchmarks.md
      - upgrading.md
  - Mathematics and code:
      - method.md
      - sensor-model.md
      - architecture.md
