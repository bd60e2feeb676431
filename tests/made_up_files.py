"""Made-up life tables, and files of them in publishers' layouts."""

import numpy as np
import openpyxl
import pandas as pd
import xarray as xr

YEARS = (2001, 2002, 2003)
AGES = np.arange(101)
COLUMNS = ["mx", "qx", "lx", "dx", "Lx", "ex"]


def table(states=("North", "South"), sexes=("female", "male"), years=YEARS):
    """A long frame of closed life tables. The rates depend on the labels alone."""
    parts = []
    for state in states:
        for sex in sexes:
            for year in years:
                level = 1 + sum(map(ord, state + sex)) % 17 / 40 - (year - 2000) / 200
                mx = level * (0.0004 + 0.00002 * np.exp(0.098 * AGES))
                qx = np.append((mx / (1 + mx / 2))[:-1].round(6), 1)
                lx = 100_000 * np.cumprod(np.append(1, 1 - qx[:-1]))
                lived = lx * (1 - qx / 2)
                ex = lived[::-1].cumsum()[::-1] / lx
                labels = {"year": year, "state": state, "sex": sex, "age": AGES}
                values = dict(zip(COLUMNS, (mx, qx, lx, lx * qx, lived, ex), strict=True))
                parts.append(pd.DataFrame(labels | values))
    return pd.concat(parts, ignore_index=True)


def long(*measures, **labels):
    return table(**labels)[["year", "state", "sex", "age", *(measures or ["qx"])]]


def counts(**labels):
    frame = table(**labels)
    exposure = (20 * frame.Lx).round()
    return long(**labels).drop(columns="qx").assign(deaths=frame.mx * exposure, exposure=exposure)


def assert_reads_as(panel, rtol=1e-9, **labels):
    """The panel holds the deaths of `table(**labels)`."""
    expected = table(**labels).set_index(["year", "state", "sex", "age"]).dx.to_xarray()
    assert panel.name == "dx"
    assert panel.dims == expected.dims
    xr.testing.assert_allclose(panel.sortby("state"), expected, rtol=rtol, atol=0)


def hmd(state="North", sex="female", years=YEARS, grid="period 1x1"):
    """A life table laid out as the Human Mortality Database prints it."""
    frame = table([state], [sex], years)
    who = "Total" if sex == "total" else f"{sex.title()}s"
    return _printed(f"{state}, Life tables ({grid}), {who}", frame, frame[COLUMNS])


def hmd_by_sex(what, column, state="North", years=YEARS):
    """A file of rates, deaths or exposures with a column for each sex."""
    make = table if column == "mx" else counts
    frames = {s: make(states=[state], sexes=[s], years=years) for s in ("female", "male", "total")}
    values = pd.DataFrame({sex.title(): frame[column] for sex, frame in frames.items()})
    return _printed(f"{state}, {what} (period 1x1), ", frames["male"], values)


def _printed(title, labels, values):
    ages = labels.age.astype(str).replace("100", "100+")
    rows = (
        f"  {year}  {age:>6}" + "".join(f"  {value:18.10f}" for value in row)
        for year, age, row in zip(labels.year, ages, values.to_numpy(), strict=True)
    )
    header = "  Year     Age   " + "      ".join(values.columns)
    return "\n".join([f"{title}\tLast modified: 01 Jan 2024;  Protocol: v6", "", header, *rows, ""])


def abridged(frame):
    """The tables in groups 0, 1-4, 5-9 and so on, with their qx."""
    frame = frame[(frame.age % 5 == 0) | (frame.age == 1)].copy()
    following = frame.groupby(["year", "state", "sex"]).lx.shift(-1, fill_value=0)
    names = {0: "0", 1: "1-4", 100: "100+"}
    ages = [names.get(age, f"{age}-{age + 4}") for age in frame.age]
    return frame[["year", "state", "sex"]].assign(age=ages, qx=1 - following / frame.lx)


def save(folder, name, content, encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str) else content.to_csv(index=False, lineterminator="\n")
    path.write_bytes(text.encode(encoding))
    return path


def save_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path
