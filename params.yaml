# The settings of `dvc repro`, by stage. null leaves a choice to the data or to the preset.

# The model is written to models/PRESET.fforma.
preset: paper  # The published method. accurate, fast and best start from a pretrained model.

prepare:  # Any other reading option of the command works here too, such as `sheet: Sales`.
  data: m3  # Your file or folder of Parquet parts, or a data set's name.
  horizon: null  # Steps, or a span such as 4w. Or give an end date, as in `until: 2025-03-31`.
  season_length: null
  id: null  # The names of the columns, where they are not recognised.
  time: null
  target: null
  fill: null  # interpolate, zero or refuse. By default series that are mostly gaps are refused.
  duplicates: refuse
  regressors: null  # The columns that are known ahead, such as [promo, price].
  past_regressors: null  # Those known only up to now, such as [visitors].
  future: null  # A file of their future values.
  holidays: null  # A code such as DE or US-CA, a column of codes, or a file of your own events.
  outliers: replace  # Or keep.

holdouts:  # Shared by the features, pool and meta-dataset stages.
  scheme: holdout
  origins: null
  max_history: null

features:
  engine: native

pool:
  members: null  # Such as [ets, theta, naive].

tune:
  enabled: false  # true searches for the learner's settings, starting from those below.
  trials: 30
  seed: 0

train:
  combiner: fforma
  seed: 0  # For folds, sampling and the pooled networks.
  use_pretrained: true  # Unless the preset is paper, and except on M3 and M4, which that model has seen.

learner:  # Depth and rounds are cross-validated where they are null.
  max_depth: null
  rounds: null
  eta: null
  subsample: null
  colsample_bytree: null
  min_child_weight: null
  folds: null

evaluate:
  levels: [80, 95]
  point: median  # Or mean, which can be summed.
  floor: null
  cap: null

forecast:
  enabled: false  # true writes the new model's forecasts to reports/forecasts/.
  levels: [80, 95]
  quantiles: null  # Such as [0.1, 0.9].
  point: median
  floor: null
  cap: null
  related: false  # true lets short series borrow from long ones; a column's name, within its groups.
  totals: false  # true also writes each series' total over the horizon, with its range.
  totals_per: null  # Such as monthly, for a total in each period.
  totals_by: null  # A column, for a total of each group; or all.
  fitted_values: false  # true also writes one-step forecasts of the history.

run:  # These change no result, so no stage depends on them.
  jobs: null
  scheduler: null
  track: true  # Log to MLflow.
  model_name: fforma  # The name in MLflow's registry. Give each project its own.
