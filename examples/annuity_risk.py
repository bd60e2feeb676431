"""Price a life annuity at 65, and the longevity risk in that price.

    python examples/annuity_risk.py [FILE] [--state NAME] [--rate 0.03]

With no FILE the panel is made up.
"""

import argparse

import xfdens

AGE = 65
PANDEMIC = [2020, 2021]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="anything that xfdens.read takes, by single age")
    parser.add_argument("--state", help="the default is the first")
    parser.add_argument("--rate", type=float, default=0.03)
    given = parser.parse_args()

    dx = xfdens.read(given.file) if given.file else xfdens.datasets.simulated(states=8)
    state = given.state or dx["state"].item(0)
    # The buyer's cohort needs a forecast year for every age that it can reach.
    options = {"h": int(dx["age"][-1]) - AGE + 1, "model": "pooled", "exclude_years": PANDEMIC}
    terms = {"age": AGE, "rate": given.rate}
    price = dx.fdens.forecast(**options).sel(state=state).fdens.annuity(**terms)
    paths = dx.fdens.simulate(**options).sel(state=state).fdens.annuity(**terms).compute()
    frozen = dx.fdens.forecast(**options | {"model": "naive"}).sel(state=state)

    table = frozen.fdens.annuity(**terms).to_series().to_frame("no improvement")
    table["price"] = price.to_series()
    table["0.5%"] = paths.quantile(0.005, "draw").to_series()
    table["99.5%"] = paths.quantile(0.995, "draw").to_series()
    table["risk margin %"] = 100 * (table["99.5%"] / table["price"] - 1)
    print(f"1 a year for life from {AGE}, in {state}, at {given.rate:.1%} interest")
    print(table.round(2).to_string())


if __name__ == "__main__":
    try:
        main()
    except xfdens.FdensError as error:
        raise SystemExit(str(error)) from None
