"""Print the requirements of every extra, one to a line."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = {line for extra in project["optional-dependencies"].values() for line in extra}
    print(*sorted(line for line in requirements if not line.startswith(project["name"])), sep="\n")
