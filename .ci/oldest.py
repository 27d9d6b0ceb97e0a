"""Print pip constraints that pin each dependency to its lower bound in pyproject.toml."""

import re
from pathlib import Path

project = (Path(__file__).parents[1] / "pyproject.toml").read_text().split("[project]")[1]
for name, version in re.findall(r'"([\w-]+)(?:\[\w+\])?>=([\d.]+)"', project):
    print(f"{name}=={version}")
