"""Build, without Docker, what MLflow's Dockerfile for a logged model describes, and forecast in it.

The image's root is the folder given as the argument, and its Python is a new environment.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np

from fforma import FFORMA
from fforma.integrations.mlflow.serving import input_example
from fforma.integrations.mlflow.tracking import log_training

ROOT = Path(sys.argv[1]).absolute()
FORECAST = """
import json, sys, mlflow.pyfunc
from importlib import metadata
assert not [d.name for d in metadata.distributions() if d.name.startswith("nvidia")]
model = mlflow.pyfunc.load_model(sys.argv[1])
print(json.dumps(model.predict(model.input_example)["FFORMA"].tolist()))
"""

ROOT.mkdir()
os.chdir(ROOT)
os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{ROOT}/store/mlflow.db"
rng = np.random.default_rng(0)
data = {f"s{i}": 50 + rng.normal(i % 3, 1, size=30).cumsum() for i in range(25)}
model = FFORMA(horizon=3, preset="paper", pool=["theta", "naive"], jobs=1).fit(data)
model.save("model.fforma")
assert log_training(model, "model.fforma")
generate = "mlflow models generate-dockerfile -m models:/fforma@champion -d context"
subprocess.run([sys.executable, "-m", *generate.split()], check=True)

venv.create(ROOT / "usr", with_pip=True)
environment = os.environ | {"PATH": f"{ROOT}/usr/bin:{os.environ['PATH']}", "PIP_QUIET": "1"}
environment.pop("PYTHONPATH", None)
workdir, installs = ROOT, 0
for line in Path("context/Dockerfile").read_text().splitlines():
    instruction, _, rest = re.sub(r"(?<=[ '])/opt/", f"{ROOT}/opt/", line).partition(" ")
    if instruction == "WORKDIR":
        (workdir := Path(rest)).mkdir(parents=True)
    elif instruction == "COPY":
        shutil.copytree(Path("context", rest.split()[0]), rest.split()[1])
    elif instruction == "RUN" and rest.startswith(("pip ", "python ")):
        subprocess.run(rest, shell=True, cwd=workdir, env=environment, check=True)
        installs += 1
assert installs >= 2, "the Dockerfile no longer installs MLflow and the model as it did"

command = [ROOT / "usr/bin/python", "-c", FORECAST, ROOT / "opt/ml/model"]
answer = subprocess.check_output(command, cwd=workdir, env=environment, text=True)
served = json.loads(answer.splitlines()[-1])
np.testing.assert_allclose(served, model.predict(input_example(model.fitted))["FFORMA"])
print("The logged model installs and forecasts in the layout of MLflow's Dockerfile.")
