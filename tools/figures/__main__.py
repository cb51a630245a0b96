"""Draw the figures of docs/classical-methods.md. Needs the `figures` extra."""

import argparse
from pathlib import Path

from tools.figures import accuracy, integrands, style

FIGURES = {
    "moneyness": accuracy.moneyness,
    "literature": accuracy.literature,
    "convergence": accuracy.convergence,
    "control-variates": integrands.control_variates,
    "little-trap": integrands.little_trap,
    "correlation": integrands.correlation,
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m tools.figures", description=__doc__)
    parser.add_argument("--only", action="append", choices=FIGURES, help="draw this figure alone; repeatable")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[2] / "docs" / "images")
    arguments = parser.parse_args(argv)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.only or FIGURES:
        path = arguments.folder / f"{name}.png"
        with style.applied():
            style.save(FIGURES[name](), path)
        print(path)


if __name__ == "__main__":
    main()
