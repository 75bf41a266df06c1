"""Print pip constraints that hold every dependency in pyproject.toml at its lowest declared version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in requirements:
        if lowest := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
            print(f"{lowest[1]}=={lowest[2]}")
