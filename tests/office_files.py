"""The made-up life tables in the layouts of statistical offices, and in other file formats."""

import io
import struct
import zipfile

import openpyxl
import pandas as pd
from made_up_files import YEARS, counts, table

GERMAN = {"male": "männlich", "female": "weiblich"}
SEX_CODES = {"female": "F", "male": "M"}


def comma(number):
    return f"{number:.8f}".replace(".", ",")


def destatis(years=YEARS, across=False):
    """Sexes down or across, under a row that holds the years alone."""
    lines = [
        "Tabelle: 12621-0001",
        "Sterbetafel (Periodensterbetafel): Deutschland, Jahre,",
        "Geschlecht, Vollendetes Alter",
    ]
    qx = "Sterbewahrscheinlichkeit [q(x)]"
    if across:
        lines += [";männlich;;;;weiblich;;;", f";{qx};;Gestorbene [d(x)];" * 2, ";Ziffer" * 8]
    else:
        lines += [f";;{qx}", ";;Ziffer"]
    for year in years:
        lines.append(f"{year - 1}/{(year + 1) % 100:02};;")
        men, women = (table(["Deutschland"], [sex], [year]) for sex in GERMAN)
        for m, w in zip(men.itertuples(), women.itertuples(), strict=True) if across else ():
            values = (m.qx, m.dx, w.qx, w.dx)
            lines.append(f"{m.age} Jahre" + "".join(f";{comma(value)};e" for value in values))
        for row in () if across else pd.concat([men, women]).itertuples():
            lines.append(f"{GERMAN[row.sex] * (row.Index == 0)};{row.age} Jahre;{comma(row.qx)}")
    return "\n".join([*lines, "__________", '"q(x) = vom Alter x\n bis x+1"', "Stand: 01.02.2025"])


def destatis_flat():
    variables = "".join(
        f"{i}_variable_label;{i}_variable_attribute_code;{i}_variable_attribute_label;"
        for i in (1, 2, 3)
    )
    rows = (
        f"{row.year};Bundesländer;01;{row.state};Geschlecht;G;{GERMAN[row.sex]};Vollendetes Alter;"
        f"A;{row.age} Jahre;{comma(row.qx)};Sterbewahrscheinlichkeit [q(x)]"
        for row in table().itertuples()
    )
    return "\n".join([f"time;{variables}value;value_variable_label", *rows])


def insee_sheet(year):
    men, women = (table(["France"], [sex], [year]) for sex in GERMAN)
    return [
        [f"TABLEAU 68 - TABLE DE MORTALITÉ DES ANNÉES {year - 1} - {year + 1}"],
        [None, "Quotient de mortalité Q(x, x+1) pour 100 000 survivants à l'âge x"],
        [None, "Sexe masculin", None, None, "Sexe féminin"],
        ["Âge"],
        ["x"],
        [None, *["S(x)", "Q(x, x+1)", "E(x)"] * 2],
        *(
            [f"{m.age} ", m.lx, 1e5 * m.qx, m.ex, w.lx, 1e5 * w.qx, w.ex]
            for m, w in zip(men.itertuples(), women.itertuples(), strict=True)
        ),
        ["Champ : France, territoire au 31 décembre 2013"],
    ]


def side_by_side(state, year, columns):
    men, women = (table([state], [sex], [year]) for sex in GERMAN)
    return pd.concat([men.age, men[columns], women[columns]], axis=1).to_numpy().tolist()


def abs_sheet(state):
    columns = ["lx", "qx", "Lx", "ex"]
    return [
        ["Australian Bureau of Statistics"],
        ["Life Tables, States, Territories and Australia, 2000-2002"],
        [f"Table 1.1 Life Tables, {state}, 2000–2002"],
        [None, "Males", None, None, None, "Females"],
        [None, *columns * 2],
        ["Age", *["no.", "rate", "no.", "years"] * 2],
        *side_by_side(state, 2001, columns),
        ["© Commonwealth of Australia 2003"],
    ]


def ons_sheet(state, year):
    return [
        [f"Single-year Life Tables, {state}", None, None, "Back to contents"],
        [f"Based on data for the year {year}"],
        ["Age", "Males", None, "Females"],
        ["x", "mx", "qx", "mx", "qx"],
        *side_by_side(state, year, ["mx", "qx"]),
    ]


def ine():
    words = {"male": "Hombres", "female": "Mujeres"}
    rows = (
        f"{row.state};{words[row.sex]};{row.age} años;{name};{row.year};{comma(value)}"
        for row in table().itertuples()
        for name, value in (("Riesgo de muerte", 1000 * row.qx), ("Esperanza de vida", row.ex))
    )
    return "\n".join(["Provincias;Sexo;Edad;Funciones;Periodo;Total", *rows])


def un_portal(column, indicator, projected_from=9999):
    rows = (
        f"1|{row.state}|XXX|9|{indicator}|Median|7|{row.year}|{row.year + 0.5}|"
        f"{'Projection' if row.year >= projected_from else 'Interpolation'}|1|{row.sex.title()}|42|"
        f"{row.age}{'+' * (row.age == 100)}|{row.age}|{getattr(row, column)}"
        for row in counts().assign(mx=table().mx).itertuples()
    )
    header = (
        "LocationId|Location|Iso3|IndicatorId|Indicator|Variant|TimeId|TimeLabel|TimeMid|"
        "EstimateMethod|SexId|Sex|AgeId|AgeLabel|AgeStart|Value"
    )
    return "\n".join(["sep =|", header, *rows])


def pxweb(title, frame, column, form):
    """Rows as PxWeb saves them: with headings, or with each label only where it changes."""
    wide = frame.pivot(index=["state", "age", "sex"], columns="year", values=column)
    years = [f"{title} {year}" if form == "contents" else str(year) for year in wide]
    codes = {"North": "0114", "South": "0115", "male": "1", "female": "2"}
    is_csv, before = form in ("csv", "contents"), [None] * 3
    corner = ["region", "age", "sex"] if is_csv else [""] * (6 if form == "codes" else 3)
    rows = [[f"{title} by region, age, sex and year"], [], [*corner, *years]]
    for key, values in zip(wide.index, wide.to_numpy().tolist(), strict=True):
        state, age, sex = key
        labels = [state, f"{age}{'+' * (age == 100)} years", "men" if sex == "male" else "women"]
        same = next(i for i in range(3) if key[i] != before[i])
        if is_csv:
            labels[0] = f"{codes[state]} {state}"
        elif form == "codes":
            pairs = zip([codes[state], str(age), codes[sex]], labels, strict=True)
            labels = [""] * 2 * same + [cell for pair in pairs for cell in pair][2 * same :]
        elif form == "names":
            labels[:same] = [""] * same
        else:
            rows += [[*[" "] * i, labels[i]] for i in range(same, 2)]
            labels[:2] = " ", " "
        rows.append([*labels, *values])
        before = key
    return [*rows, [], ["Reference period:"], ["31 December each year"]]


def eurostat_rows(frame, column, top="Y_OPEN", **dims):
    """A long frame under Eurostat's codes."""
    codes = {0: "Y_LT1", 100: top}
    return pd.DataFrame(
        {"freq": "A", **(dims or {"unit": "NR"}), "sex": frame.sex.map(SEX_CODES)}
        | {"age": [codes.get(age, f"Y{age}") for age in frame.age], "geo": frame.state}
        | {"TIME_PERIOD": frame.year, "OBS_VALUE": frame[column]}
    )


def eurostat_tsv(rows):
    dims = list(rows.columns[:-2])
    wide = rows.pivot(index=dims, columns="TIME_PERIOD", values="OBS_VALUE")
    lines = ["\t".join([",".join(dims) + "\\TIME_PERIOD", *(f"{year} " for year in wide)])]
    for i, (labels, values) in enumerate(wide.iterrows()):
        flag = ("", "p", "bep")[i % 3]
        cells = (f"{':' if pd.isna(value) else value} {flag}" for value in values)
        lines.append("\t".join([",".join(labels), *cells]))
    return "\n".join(lines) + "\n"


def eurostat_sdmx(rows, dataset):
    rows = rows.assign(OBS_FLAG="p")
    rows.insert(0, "LAST UPDATE", "01/02/25 23:00:00")
    rows.insert(0, "DATAFLOW", f"ESTAT:{dataset}(1.0)")
    return rows.to_csv(index=False, lineterminator="\n")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return stream.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    book.save(stream)
    # The properties hold the time of saving.
    return zipped({n: part for n, part in unzipped(stream.getvalue()).items() if "core" not in n})


def strict_xlsx(rows):
    usual, strict = b"schemas.openxmlformats.org/", b"purl.oclc.org/ooxml/"
    parts = unzipped(xlsx(rows))
    for space in (b"spreadsheetml/2006/", b"officeDocument/2006/"):
        new = strict + space.replace(b"2006/", b"")
        parts = {name: part.replace(usual + space, new) for name, part in parts.items()}
    return zipped(parts)


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            body = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            body = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {body}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="Sheet1">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def xlsb(rows):
    """The fewest records of the binary format that make a workbook."""

    def record(kind, body=b""):
        number = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return number + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = [record(129), record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 9)), record(145)]
    for i, row in enumerate(rows):
        sheet.append(record(0, struct.pack("<I", i) + bytes(13)))
        for j, value in enumerate(row):
            kind, body = (
                (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            )
            sheet.append(record(kind, struct.pack("<2I", j, 0) + body))
    listed = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Sheet1"))
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = (
        f'<Relationships><Relationship Id="rId1" Type="{kind}/{{}}" Target="{{}}"/></Relationships>'
    )
    return zipped(
        {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131) + record(143) + listed + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link.format("worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": b"".join([*sheet, record(146), record(130)]),
        }
    )
