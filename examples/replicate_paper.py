"""Print the four accuracy tables of Jiménez-Varón, Sun and Shang, with ours beside each.

    python examples/replicate_paper.py [FILE] [--published CSV]

With no FILE the paper's data is downloaded. The paper's mean figures are built in. To see its
figure for every horizon too, give a CSV with the columns model, sex, horizon, kld and jsd.
"""

import argparse
import os
from pathlib import Path

import pandas as pd
import xarray as xr

import xfdens
from xfdens.models import FactorModel, FunctionalAnova, MaxEntropy, Naive, TwoStageFPCA

AS_PUBLISHED = {
    "Functional ANOVA, components by eigenvalue ratio": {
        "fm_evr": FunctionalAnova(),
        "fmp_evr": FunctionalAnova(method="median"),
    },
    "Functional ANOVA, six components": {
        "fm_k6": FunctionalAnova(components=6),
        "fmp_k6": FunctionalAnova(method="median", components=6),
    },
}
RIVALS = {
    "The rival models": {
        "factor_model": FactorModel(),
        "two_stage_fpca": TwoStageFPCA(),
        "max_entropy": MaxEntropy(zeros=0),
    },
    "The rival models without the clr": {
        "factor_model_no_clr": FactorModel(transform=None),
        "two_stage_fpca_no_clr": TwoStageFPCA(transform=None),
    },
}
# The mean of the paper's ten horizons, times 100: female KLD and JSD, then male.
PAPER_MEANS = {
    "fm_evr": (2.15, 0.58, 2.25, 0.59),
    "fmp_evr": (2.96, 0.82, 3.18, 0.85),
    "fm_k6": (1.95, 0.53, 2.27, 0.59),
    "fmp_k6": (2.66, 0.75, 3.18, 0.85),
    "factor_model": (1.52, 0.41, 1.80, 0.47),
    "two_stage_fpca": (10.04, 2.64, 9.54, 2.42),
    "max_entropy": (2.98, 0.74, 2.78, 0.81),
    "factor_model_no_clr": (12.29, 3.62, 12.30, 3.70),
    "two_stage_fpca_no_clr": (7.42, 2.21, 8.78, 2.52),
}


def side_by_side(result: xr.Dataset, model: str, published: pd.DataFrame | None) -> pd.DataFrame:
    """Rows for the horizons and their mean; columns for each sex and metric, paper then ours."""
    ours = 100 * result.fdens.summary(by_horizon=True).loc[model]
    means = iter(PAPER_MEANS[model])
    columns = {}
    for sex in ("female", "male"):
        for metric in ("kld", "jsd"):
            paper = {} if published is None else published.loc[model, sex][metric].to_dict()
            values = ours.loc[sex][metric]
            columns[sex, metric, "paper"] = {**paper, "mean": next(means)}
            columns[sex, metric, "ours"] = {**values.to_dict(), "mean": values.mean()}
    return pd.DataFrame(columns, index=[*result["horizon"].to_numpy(), "mean"])


def main() -> None:
    reference = Path(os.environ.get("XFDENS_SHARED", "../shared"), "reference/published_tables.csv")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="the US panel, in any form that xfdens.read takes")
    parser.add_argument("--published", default=reference if reference.exists() else None)
    given = parser.parse_args()
    dx = xfdens.read(given.file) if given.file else xfdens.datasets.us_states()
    published = None
    if given.published:
        published = pd.read_csv(given.published, index_col=["model", "sex", "horizon"]).sort_index()

    for title, models in (AS_PUBLISHED | RIVALS).items():
        looks_ahead = title in AS_PUBLISHED
        result = dx.fdens.backtest(models=models, as_published=looks_ahead)
        how = "the authors' recipe, with its look-ahead" if looks_ahead else "without look-ahead"
        print(f"\n== {title} (x 100; ours is {how}) ==")
        for model in models:
            table = side_by_side(result, model, published)
            print(f"\n{model}\n{table.to_string(float_format='{:.2f}'.format, na_rep='')}")

    honest = {label: model for models in AS_PUBLISHED.values() for label, model in models.items()}
    result = dx.fdens.backtest(models=honest | {"five_year_mean": Naive(years=5)})
    print("\n== Without look-ahead, and beside a five-year mean (x 100) ==\n")
    print((100 * result.fdens.summary()[["kld", "jsd"]]).round(2).to_string())


if __name__ == "__main__":
    try:
        main()
    except xfdens.FdensError as error:
        raise SystemExit(str(error)) from None
