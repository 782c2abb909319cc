"""Save the test models of a new model format: python tools/format_fixtures.py

Run it once, when a release first writes the format. tests/test_released_models.py then holds every
later version to the forecasts that are stored beside the models.
"""

import shutil
import sys
from pathlib import Path
from typing import Any

from simulated import simulated_panel

from fforma import FFORMA, load
from fforma.model.model_file import FORMAT_VERSION

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures"
MODELS: dict[str, dict[str, Any]] = {
    "paper": {"preset": "paper"},
    "accurate": {"preset": "accurate"},
    "fast": {"preset": "fast"},
    "combeb": {"preset": "paper", "combiner": "combeb"},
}


def write_fixtures(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists, and a format's models are never made again.")
    folder.mkdir()
    history = shutil.copyfile(FIXTURES / "format-1" / "history.csv", folder / "history.csv")
    data = simulated_panel(
        40, season_length=4, horizon=8, per_year=4.0, lengths=(30, 50), count_share=0.2
    )
    for name, options in MODELS.items():
        path = folder / f"{name}.fforma"
        # Starting from the pretrained model would copy its weights into the file.
        FFORMA(use_pretrained=False, params={"rounds": 5}, **options).fit(data).save(path)
        forecast = load(path).predict(history, level=[80, 93])
        forecast.to_csv(path.with_suffix(".csv"), index=False)
        print(f"Wrote {path}: {path.stat().st_size:,} bytes.")


if __name__ == "__main__":
    write_fixtures(FIXTURES / f"format-{FORMAT_VERSION}")
