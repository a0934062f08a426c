"""Prints pip constraints that pin each dependency in pyproject.toml to the oldest version that it declares."""

import re
import tomllib
from pathlib import Path


def oldest_constraints(pyproject: Path) -> list[str]:
    """`name==version` for each `name>=version`, in the extras too. A constraint may not name extras."""
    project = tomllib.loads(pyproject.read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    bounds = [re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", line) for group in groups for line in group]
    return sorted({f"{bound[1]}=={bound[2]}" for bound in bounds if bound})


if __name__ == "__main__":
    print("\n".join(oldest_constraints(Path(__file__).parents[1] / "pyproject.toml")))
