"""The paper's three kinds of figure: rainbow plots, Gini coefficients and holdout forecasts.

Usage: python examples/paper_figures.py [FILE] -o DIR

Without FILE it uses the paper's US panel, which is downloaded once.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import xfdens

MODELS = ["fm", "fmp", "factor_model", "two_stage_fpca", "max_entropy"]
HOLDOUT_YEARS = 10


def figures(dx, state):
    """Each figure's name and grid."""
    # With col="sex", a panel of one sex gets a grid too.
    yield "rainbow", dx.sel(state=state).fdens.plot.rainbow(col="sex")
    yield "gini", dx.fdens.plot.gini(kind="counts", col="sex")
    # The models learn from every state, so the selection comes after the backtest.
    origin = int(dx["year"].max()) - HOLDOUT_YEARS
    result = dx.fdens.backtest(h=7, models=MODELS, origins=origin)
    yield "holdout", result.sel(state=state).fdens.plot.holdout(horizons=(1, 3, 7))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="anything that xfdens.read reads")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder for the figures")
    parser.add_argument("--state", help="the state to show (default: California, or the first)")
    arguments = parser.parse_args()
    try:
        dx = xfdens.read(arguments.file) if arguments.file else xfdens.datasets.us_states()
        states = {str(label): label for label in dx["state"].to_numpy().tolist()}
        state = arguments.state or ("California" if "California" in states else next(iter(states)))
        if state not in states:
            parser.error(f"there is no state {state!r}; choose from {', '.join(states)}")
        arguments.output.mkdir(parents=True, exist_ok=True)
        for name, grid in figures(dx, states[state]):
            path = arguments.output / f"{name}.png"
            grid.fig.savefig(path, dpi=200)
            plt.close(grid.fig)
            print(path)
    except (xfdens.FdensError, OSError) as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()
