site_name: fforma
site_description: Feature-based forecast combination for many time series on ordinary CPUs
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Start: index.md
  - Using it:
      - Your data: your-data.md
      - The command: command.md
      - The pretrained model: model-card.md
      - Backtesting: backtesting.md
      - Reports and explanations: explaining.md
      - Classical combiners: combiners.md
      - Your own members: own-members.md
      - Coming from R or statsforecast: migrating.md
  - Running it:
      - Retraining: retraining.md
      - Tuning: tuning.md
      - Production: production.md
      - Scaling out: scaling-out.md
  - Reference:
      - The method: method.md
      - Benchmarks: benchmarks.md
      - The model file: model-file.md
      - Architecture: architecture.md
      - API: api.md
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source
