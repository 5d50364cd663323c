"""Print one group of requirements from pyproject.toml: "build", or the name of an extra."""

import sys
import tomllib
from pathlib import Path

config = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
groups = {
    "build": config["build-system"]["requires"] + config["project"]["dependencies"],
    **config["project"]["optional-dependencies"],
}
print(*groups[sys.argv[1]], sep="\n")
