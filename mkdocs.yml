site_name: fforma
site_description: Feature-based forecast combination for many time series on ordinary CPUs
theme:
  name: readthedocs
  highlightjs: false
nav:
  - First steps: index.md
  - Forecasting:
      - Your data: your-data.md
      - Calendars: calendars.md
      - The command: command.md
      - Choosing a preset: presets.md
      - Promotions and prices: regressors.md
      - Holidays: holidays.md
      - Outliers: outliers.md
      - Sparse demand: sparse-demand.md
      - How much to order: ordering.md
      - New products: new-products.md
      - Totals that add up: hierarchies.md
  - Checking:
      - Backtesting: backtesting.md
      - Reports and explanations: explaining.md
  - Changing the combination:
      - Classical combiners: combiners.md
      - Your own members: own-members.md
      - Tuning: tuning.md
  - Running it regularly:
      - Retraining: retraining.md
      - Production: production.md
      - Scaling out: scaling-out.md
  - Switching:
      - From R, statsforecast or Prophet: migrating.md
      - Upgrade notes: upgrading.md
  - Reference:
      - Glossary: glossary.md
      - The method: method.md
      - The pretrained model: model-card.md
      - Benchmarks: benchmarks.md
      - The model file: model-file.md
      - Architecture: architecture.md
      - API: api.md
validation:
  omitted_files: warn
  anchors: warn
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
