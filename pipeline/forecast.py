"""Forecast the series with the new model, if params.yaml asks for it."""

from fforma.cli.stage import run_stage
from fforma.integrations.dvc.forecast_stage import forecast

if __name__ == "__main__":
    run_stage(forecast)
