"""Damage generated files at random, and read them. Only a result or an FdensError may come.

For a long run: python tests/fuzzing.py FIRST_SEED COUNT
"""

import codecs
import csv
import gzip
import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import office_files as office
import pandas as pd
import rdata
from made_up_files import counts, hmd, hmd_by_sex, long, table

from xfdens import FdensError, read, read_counts

ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "shift_jis", "utf-7", "cp500")
TOKENS = (
    *"\"',;\t|\n\r\0 .-+%*:\\()\ufeff\ufdd0éŁ東²٣",
    *("", "1e999", "nan", "inf", "-1", "0", "9" * 400, "1,234", "1.234", "85+", "2001", "1000"),
    *("2999", "2001-2003", "Total", "Suppressed", "age", "year", "qx", "Male", "Y_OPEN", "UNK"),
)
WONDER = '"Notes"\t"County"\t"County Code"\t"Age Group"\t"Year"\tDeaths\tPopulation\tCrude Rate\n'


@cache
def texts():
    """Tiny files in each layout, by name: of a few wide groups, or of the oldest ages alone."""
    with mock.patch("made_up_files.AGES", np.array([0, 1, 20, 40, 60, 80, 100])):
        grouped = _layouts()
    names = ("counts.csv", "Mx_1x1.txt", "wonder.txt", "who.csv", "causes.csv", "births.csv")
    with mock.patch("made_up_files.AGES", np.arange(94, 101)):
        return _layouts() | {n: grouped[n] for n in names}


def _layouts():
    north = {"states": ["North"], "years": [2001, 2002]}
    wide = long(sexes=["male"], **north).pivot(index="age", columns="year", values="qx")
    wonder = "".join(
        f'\t"North"\t"01"\t"{row.age} years"\t"{row.year}"'
        f"\t{row.deaths:.0f}\t{row.exposure:.0f}\t1\n"
        for row in counts(sexes=["male"], **north).itertuples()
    )
    rates = office.eurostat_rows(table(**north), "qx", "Y_GE100", indic_de="PROBDEATH")
    who = long("qx", "ex", **north).melt(["year", "state", "sex", "age"], var_name="Indicator")
    symbols = {"qx": "nqx - probability of dying", "ex": "ex - expectation of life"}
    men = counts(sexes=["male"], **north).round()
    causes = [men.assign(cause=name) for name in ("Cancer (C00-C97)", "Lung (C34)", "Other")]
    births = men.drop(columns="sex").rename(columns={"deaths": "births", "exposure": "women"})
    return {
        "long.csv": long().to_csv(index=False),
        "counts.csv": counts(**north).round().to_csv(index=False, sep=";", decimal=","),
        "male qx.csv": wide.to_csv(),
        "r.txt": long(**north).to_csv(sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC),
        "fltper_1x1.txt": hmd(years=[2001, 2002]),
        "Mx_1x1.txt": hmd_by_sex("Death rates", "mx", years=[2001]),
        "wonder.txt": f'{WONDER}{wonder}"---"\n"Show Suppressed: False"\n',
        "destatis.csv": office.destatis([2001, 2002]),
        "across.csv": office.destatis([2001], across=True),
        "flat.csv": office.destatis_flat(),
        "ine.csv": office.ine(),
        "un.csv": office.un_portal("mx", "Death rates", 2003),
        "demo_mlifetable.tsv": office.eurostat_tsv(rates),
        "demo_pjan.tsv": office.eurostat_tsv(office.eurostat_rows(counts(**north), "exposure")),
        "sdmx.csv": office.eurostat_sdmx(rates, "DEMO_MLIFETABLE"),
        "insee.txt": _tabbed(office.insee_sheet(2001)),
        "pxweb.csv": _tabbed(office.pxweb("Deaths", counts(**north), "deaths", "codes")),
        "stairs.csv": _tabbed(office.pxweb("Population", counts(**north), "exposure", "stairs")),
        "WPP2002.csv": long(**north).assign(LocID=1, Variant="Medium").to_csv(index=False),
        "who.csv": who.replace(symbols).to_csv(index=False),
        "causes.csv": pd.concat(causes).to_csv(index=False),
        "births.csv": births.to_csv(index=False),
        "asfrRR.txt": births.assign(ASFR=0.05)[["year", "age", "ASFR"]].to_string(index=False),
        "abs.txt": _tabbed(office.abs_sheet("North")),
    }


def _tabbed(rows):
    return "\n".join("\t".join("" if cell is None else str(cell) for cell in row) for row in rows)


def _damaged(data, other, rng):
    """Cut, spliced with `other`, or with a stretch dropped, repeated or replaced."""
    start = rng.randrange(len(data) + 1) if rng.random() < 0.7 else rng.randrange(120)
    stop = start + rng.choice([0, 1, 1, 4, 30, 300])
    token = rng.choice(TOKENS).encode()
    lines = data.splitlines(keepends=True) or [b""]
    cells = re.split(rb"([,;\t|\n]| {2,})", data)
    cells[2 * rng.randrange((len(cells) + 1) // 2)] = token
    return rng.choice(
        [
            lambda: data[:start],
            lambda: data[start:],
            lambda: data[:start] + other[rng.randrange(len(other)) :],
            lambda: data[:start] + data[start:stop] * rng.choice([0, 2, 200]) + data[stop:],
            lambda: data[:start] + rng.randbytes(stop - start) + data[stop:],
            lambda: data[:start] + token * rng.choice([1, 1, 300]) + data[stop:],
            lambda: data.replace(data[start:stop] or b",", token),
            lambda: b"".join(lines[:1] + rng.sample(lines, rng.randrange(len(lines)))),
            lambda: b"".join(cells),
            lambda: b"".join(cells),
        ]
    )()


def _as_workbook(data, rng):
    text = re.sub(r"[\0-\x08\x0b-\x1f<&\ufffe\uffff]", "", data.decode(errors="ignore"))
    separator = max(",;\t|", key=text.count)
    rows = [
        [float(cell) if re.fullmatch(r"\d{1,9}(\.\d+)?", cell) else cell[:25] for cell in row]
        for row in (line.replace('"', "").split(separator)[:40] for line in text.split("\n")[:200])
    ]
    return rng.choice([office.xlsx, office.ods, office.xlsb])(rows)


@cache
def frames():
    """The long table in the formats that a library reads."""
    frame = pd.read_csv(io.StringIO(texts()["long.csv"])).astype({"state": object, "sex": object})
    frame.to_stata(stata := io.BytesIO(), write_index=False, time_stamp=pd.Timestamp("2020"))
    found = {"a.parquet": frame.to_parquet(), "a.dta": stata.getvalue()}
    if hasattr(rdata, "write_rds"):
        with tempfile.TemporaryDirectory() as folder:
            rdata.write_rds(path := Path(folder, "a.rds"), frame, compression=None)
            found["a.rds"] = path.read_bytes()
    return found


def fuzzed(seed):
    """The name and bytes of a damaged file."""
    rng = random.Random(seed)
    name = rng.choice(sorted(texts()))
    data, other = texts()[name].encode(), rng.choice(list(texts().values())).encode()
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        data = _damaged(data, other, rng)
    form = rng.random()
    if form > 0.94:
        name = rng.choice(sorted(frames()))
        return name, _damaged(frames()[name], other, rng)
    if form < 0.15:
        data = codecs.encode(data.decode(errors="ignore"), rng.choice(ENCODINGS), "replace")
    elif form < 0.2:
        name, data = f"{name}.gz", gzip.compress(data, mtime=0)
    elif form < 0.25:
        name, data = "a.zip", office.zipped({name: data, "b/other.csv": other})
    elif form < 0.4:
        name, data = "a.xlsx", _as_workbook(data, rng)
        if rng.random() < 0.4:
            parts = office.unzipped(data)
            part = rng.choice([max(parts, key=lambda n: len(parts[n])), *parts])
            data = office.zipped(parts | {part: _damaged(parts[part], other, rng)})
    return name, _damaged(data, other, rng) if form < 0.4 and rng.random() < 0.25 else data


def outcome(seed, folder):
    """Whether the file was "read" or "refused". Any other exception is a fault, and is raised."""
    name, data = fuzzed(seed)
    path = Path(folder, name)
    path.write_bytes(data)
    result = "refused"
    for reader in (read, read_counts):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", RuntimeWarning)
            try:
                reader(path)
                result = "read"
            except FdensError:
                pass
    return result


def main(first, count):
    outcomes, slowest = Counter(), (0, first)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            start = time.process_time()
            try:
                outcomes[outcome(seed, folder)] += 1
            except Exception:
                outcomes["fault"] += 1
                print(f"Seed {seed}:", traceback.format_exc(limit=-3), flush=True)
            slowest = max(slowest, (time.process_time() - start, seed))
    print(f"{dict(outcomes)}; the slowest took {slowest[0]:.2f} s of CPU, with seed {slowest[1]}")
    return outcomes["fault"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
