"""Print the requirements that the named extras list themselves, or else those of every extra, one to a line."""

import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    requirements = {line for name in sys.argv[1:] or extras for line in extras[name]}
    print(*sorted(line for line in requirements if not line.startswith(project["name"])), sep="\n")
