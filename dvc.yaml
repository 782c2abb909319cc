stages:
  locate:
    desc: Check that the data exists. A data set's name gets a folder for prepare to depend on.
    cmd: python pipeline/locate.py
    deps:
      - pipeline/locate.py
    params:
      - prepare.data
    outs:
      - features/source.txt:
          cache: false

  prepare:
    desc: Read the data as regular series.
    cmd: python pipeline/prepare.py
    deps:
      - pipeline/prepare.py
      - src/fforma
      - features/source.txt
      - ${prepare.data}
    params:
      - prepare
    outs:
      - features/panel.parquet

  features:
    desc: Compute the features of each series before its holdout.
    cmd: python pipeline/features.py
    deps:
      - pipeline/features.py
      - src/fforma
      - features/panel.parquet
    params:
      - preset
      - holdouts
      - features
      - pool
      - train.combiner
      - train.use_pretrained
    outs:
      - features/features.parquet

  pool:
    desc: Forecast each holdout with every member.
    cmd: python pipeline/pool.py
    deps:
      - pipeline/pool.py
      - src/fforma
      - features/panel.parquet
    params:
      - preset
      - holdouts
      - pool
      - train.combiner
      - train.use_pretrained
    outs:
      - features/pool.parquet

  meta-dataset:
    desc: Join features and forecasts, and score each member by OWA.
    cmd: python pipeline/meta_dataset.py
    deps:
      - pipeline/meta_dataset.py
      - src/fforma
      - features/panel.parquet
      - features/features.parquet
      - features/pool.parquet
    params:
      - preset
      - holdouts
      - pool
      - train
    outs:
      - features/meta-dataset.parquet
      - features/networks.state

  tune:
    desc: Search for the learner's settings, if tune.enabled is true.
    cmd: python pipeline/tune.py
    deps:
      - pipeline/tune.py
      - src/fforma
      - features/panel.parquet
      - features/meta-dataset.parquet
      - features/networks.state
    params:
      - preset
      - tune
      - train
      - learner
    outs:
      - models/best.yaml
      - reports/tuning

  train:
    desc: Learn the members' weights from the features.
    cmd: python pipeline/train.py
    deps:
      - pipeline/train.py
      - src/fforma
      - features/panel.parquet
      - features/meta-dataset.parquet
      - features/networks.state
      - models/best.yaml
    params:
      - preset
      - train
      - learner
    outs:
      - features/combiner.state

  intervals:
    desc: Fit the intervals, write the model, and log the training to MLflow.
    cmd: python pipeline/intervals.py
    deps:
      - pipeline/intervals.py
      - src/fforma
      - features/panel.parquet
      - features/meta-dataset.parquet
      - features/networks.state
      - features/combiner.state
      - models/best.yaml
    params:
      - preset
      - holdouts
      - features
      - pool
      - train
      - learner
    outs:
      - models/${preset}.fforma
      - features/mlflow-run.txt

  evaluate:
    desc: Score on points that were never learnt from, and write the report.
    cmd: python pipeline/evaluate.py
    deps:
      - pipeline/evaluate.py
      - src/fforma
      - ${prepare.data}
      - models/${preset}.fforma
      - features/mlflow-run.txt
    params:
      - prepare
      - tune
      - learner
      - evaluate
    outs:
      - reports/report.html
      - reports/scores.json
      - reports/scores.txt
      - reports/plots
    metrics:
      - reports/metrics.json

  forecast:
    desc: Forecast the series with the new model, if forecast.enabled is true.
    cmd: python pipeline/forecast.py
    deps:
      - pipeline/forecast.py
      - src/fforma
      - features/panel.parquet
      - models/${preset}.fforma
    params:
      - forecast
    outs:
      - reports/forecasts

plots:
  - OWA by method:
      template: bar_horizontal_sorted
      x: owa
      y:
        reports/plots/leaderboard.csv: method
  - Coverage of the intervals:
      template: simple
      x: level
      y:
        reports/plots/coverage.csv: [coverage, ideal]
  - Loss per round:
      template: simple
      x: round
      y:
        reports/plots/rounds.csv: [training_loss, validation_owa]
  - reports/tuning
