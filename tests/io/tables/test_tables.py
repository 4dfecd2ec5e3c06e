import datetime
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flpy import FlpyError
from flpy.core.errors import FileError, InvalidValueError, MissingFileError, TooLargeError
from flpy.fishing import EffortSchedule, Fleet
from flpy.io import read_table, write_table
from flpy.io.tables import delimited, excel
from flpy.io.tables import table as tables

NORTH_SEA = Path(__file__).parents[3] / "data" / "north_sea"
CLEAN = "species,linf,b\nÉglefin,70.5,1234.5\nPoor cod,23,\nRødspætte,65.25,-2\n"
EXPECTED = pd.DataFrame(
    {"species": ["Églefin", "Poor cod", "Rødspætte"], "linf": [70.5, 23, 65.25], "b": [1234.5, np.nan, -2]}
)
SEMICOLONS = CLEAN.replace(",", ";")
EUROPEAN = SEMICOLONS.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decomposed accents": CLEAN.replace("É", "E\u0301"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": EUROPEAN,
    "european excel": EUROPEAN.replace("1234", "1.234").replace("\n", "\r\n").encode("cp1252"),
    "unicode text": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": SEMICOLONS.replace("1234", "1'234"),
    "exponent": EUROPEAN.replace("1234,5", "1,2345E+03"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "title": "North Sea species\n\n" + CLEAN,
    "padded title": "North Sea, 2024;;\n;;\n" + EUROPEAN,
    "title with many commas": "Lengths, weights, ages, and more, by species\n" + CLEAN,
    "title as wide as the table": "Cod, haddock, plaice\n\n" + CLEAN,
    "title with a semicolon": "Species; draft\n" + CLEAN,
    "export details": "Exported:,2024\nRows:,3\n" + CLEAN,
    "comments": '# it is "new, really\n' + CLEAN + "# end\n",
    "footnote": CLEAN + "\nSource: a survey,,\n",
    "empty rows": CLEAN.replace("\nPoor", "\n\n,,\n  \nPoor") + ",,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("Poor ", " Poor\xa0 "),
    "spaces round quotes": CLEAN.replace("Poor cod", ' "Poor cod" '),
    "R write.csv": '"","species","linf","b"\n"1","Églefin",70.5,1234.5\n"2","Poor cod",23,NA\n"3","Rødspætte",65.25,-2',
    "R write.table": '"species" "linf" "b"\n"1" "Églefin" 70.5 1234.5\n"2" "Poor cod" 23 NA\n"3" "Rødspætte" 65.25 -2',
    "R twice": ",X,species,linf,b\n1,1,Églefin,70.5,1234.5\n2,2,Poor cod,23,NA\n3,3,Rødspætte,65.25,-2",
    "pandas": EXPECTED.to_csv(),
    "aligned": "species    linf   b\nÉglefin    70.5   1234.5\nPoor cod   23     NA\nRødspætte  65.25  -2\n",
    "spaces, commas": 'All my fish in 2024\nspecies linf b\nÉglefin 70,5 1234,5\n"Poor cod" 23 NA\nRødspætte 65,25 -2',
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), EXPECTED, check_exact=True)


REFUSED = {
    "thousand or decimal": ("year;catch\n1990;1.234\n1991;987\n", r"row 2, column 'catch'.*1\.234 with.*1234 with"),
    "quoted thousand or decimal": ('year,catch\n1990,"1,234"\n', "row 2, column 'catch'.*decimal="),
    "both marks": ("a;b\n1,5;2.5\n1,234;3\n", "row 3, column 'a'.*both '2.5' and '1,5'"),
    "word": ("year,catch\n1990,1\n\n1991,about 2\n1992,3\n", "row 4, column 'catch': 'about 2' is not a number"),
    "dash": ("year,catch\n1990,1\n1991,-\n", "row 3, column 'catch'"),
    "percentage": ("year,share\n1990,0.1\n1991,12%\n", "row 3, column 'share'"),
    "bad grouping": ("year;catch\n1990;12 34\n1991;5\n", "row 2, column 'catch'"),
    "footnote mark": ("year,catch\n1990,10²\n1991,5\n", "row 2, column 'catch'"),
    "spreadsheet error": ("year,catch\n1990,#DIV/0!\n", "row 2, column 'catch': #DIV/0!"),
    "units": ("year,catch\n,t\n1990,1\n", "row 2, column 'catch'.*units"),
    "totals": ("species,catch\nCod,1\nDab,2\nTotal,3\n", "row 4: 'Total' adds up"),
    "totals by another name": ("species,catch\nCod,1\nDab,2\nRay,NA\nTotal catch (t),3\n", "row 5: 'Total catch"),
    "totals, then a mean": ("species,catch\nCod,1\nDab,2\nTotal,3\nMean,1.5\n", "row 4: 'Total' adds up"),
    "totals first": ("species,catch\nAll species,3\nCod,1\nDab,2\n", "row 2: 'All species' adds up"),
    "an area is no decimal": ("area;catch\n27.4;1.250\n27.7;980\n", "row 2, column 'catch'.*decimal="),
    "typed thousands": ("year catch\n1990 1.234\n1991 980\n1992 12.250\n", "row 4, column 'catch'.*12250"),
    "row commented out": ("year,catch\n1990,1\n#1991,2\n1992,3\n", "row 3, column 'year'"),
    "unquoted decimal commas": ("year,catch\n1,12,5\n2,13,5\n", "row 2: there are 3 cells"),
    "unquoted thousands": ("year,catch,index\n1990,900,1.5\n1991,1,200,1.4\n", "row 3: there are 4 cells"),
    "quoted years, split numbers": ('year,catch\n"1990",1,5\n"1991",2,5\n', "row 2: there are 3 cells"),
    "short row": ("year,catch,index\n1990,9,1.5\n1991,1.4\n", "row 3: there are 2 cells"),
    "gap among spaces": ("year catch index\n1990 9 1.5\n1991   1.4\n1992 8 1.3\n", "row 3: there are 2 cells"),
    "names with spaces": ("species linf\nPoor cod 23\nLemon sole 37\n", "row 2: there are 3 cells"),
    "unnamed column": ("year,catch,\n1990,9,1.5\n1991,8,1.4\n", "row 2, column 3: '1.5' is in a column that has no"),
    "stray note": ("species,a,b,\nCod,1,2,\nDab,1,2,check\nRay,1,2,\n", "row 3, column 4: 'check'"),
    "stray note among words": ("gear,species,\nOtter,Cod,\nBeam,Dab,check\nBeam,Ray,\n", "row 3, column 3: 'check'"),
    "two tables": ("a,b,\n1,2,\n3,4,\n,,\nc,d,e\n1,2,3\n", "row 2: there are numbers above"),
    "no header": ("1990,9\n1991,8\n", "row 1: the table starts with numbers"),
    "repeated name": ("year,catch,catch\n1990,1,2\n", "row 1, column 3.*'catch' is used twice"),
    "open quote": ('species,linf\nCod,1\n"Dab,2\nRay,3\n', "row 3: a quotation mark"),
    "header only": ("year,catch\n", "no rows below"),
    "blank": (",,\n\n", "every row is empty"),
    "mixed encodings": ("name\nÉglefin\nRødspætte\n".encode() + b"Merl\xe1n\n", "row 4: the file is UTF-8, but"),
    "cut utf-16": (CLEAN.encode("utf-16")[:-1], "row 4: the text is not valid utf-16"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_an_ambiguous_or_broken_table_is_refused_with_its_place(read, fault):
    content, message = REFUSED[fault]
    with pytest.raises(InvalidValueError, match=rf"table\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "name", ["Blåhvilling", "Sjøørret", "Lúða", "Þorskur", "Ýsa", "Cação", "Chinchard à queue", "Sèche", "Cañabota"]
)
def test_western_names_need_no_encoding(read, name):
    assert read(f"species;k\n{name};0,5\n".encode("cp1252"))["species"].item() == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1250") for name in ("Śledź", "Węgorz", "Okoń", "Sleď", "Úhoř", "Oslić", "Mečoun", "Pstrąg")),
        ("Треска", "cp1251"),
        ("Γαύρος", "cp1253"),
        ("Kalkan bal\u0131ğ\u0131", "cp1254"),
        ("İstavrit", "cp1254"),
        ("Reņģe", "cp1257"),
        ("Merlán", "mac_roman"),
        ("鳕鱼", "gbk"),
    ],
)
def test_another_code_page_is_asked_for_not_guessed(read, name, encoding):
    content = f"species;k\n{name};0,5\n".encode(encoding)
    with pytest.raises(InvalidValueError, match=f"row 2.*{encoding!r} gives"):
        read(content)
    assert read(content, encoding=encoding)["species"].item() == name


@pytest.mark.parametrize(
    ("content", "options", "value"),
    [
        ("x;y\n1.234;1\n", {"decimal": ","}, 1234),
        ("x;y\n1.234;1\n", {"decimal": "."}, 1.234),
        ("x;y\n1.234;0,5\n", {}, 1234),
        ("x;y\n1,234;0,987\n", {}, 1.234),
        ("x;y\n1.234;1.234.567\n", {}, 1234),
        ("x,y\n1.234,1\n", {}, 1.234),
        ("x y\n1.234 1\n", {}, 1.234),
        ('x,y\n"1,234",0.5\n', {}, 1234),
        ("x,y\n007,1\n", {"text_columns": "X"}, "007"),
        ("x,y\nNA,1\nNS,2\n", {"text_columns": "x"}, "NA"),
        ("x y\n1.500 1\n2.250 2\n", {}, 1.5),
        ("x,y\n1,Total biomass\n1,SSB\n2,Total biomass\n", {}, 1),
        ("a,b\n1,2\nx,y\n3,4\n", {"header_row": 3}, 3),
        ("x\n1,5\n2,5\n", {}, 1.5),
        ("x\nCod, North Sea\nDab\n", {"separator": ";"}, "Cod, North Sea"),
    ],
)
def test_evidence_or_an_option_settles_a_value(read, content, options, value):
    assert read(content, **options)["x"][0] == value


def test_a_number_against_the_given_decimal_mark_is_refused(read):
    with pytest.raises(InvalidValueError, match=r"row 2, column 'x': '1\.5' is not a number with decimal=','"):
        read("x;y\n1.5;2\n", decimal=",")


def test_rows_of_words_are_not_taken_for_titles_or_comments(read):
    table = read("gear,species,q\n#1,Cod,NA\n\nBeam,Dab,NA\nBeam,Ray,2\n")
    assert table["gear"].to_list() == ["#1", "Beam", "Beam"]


def test_years_can_head_columns(read):
    table = read("Survey lengths\nlength,2001,2002\n10,5,6\n11,7,8\n")
    assert table.to_dict("list") == {"length": [10, 11], "2001": [5, 7], "2002": [6, 8]}


def test_row_names_that_mean_something_become_the_index(read):
    diet = read('"","Poor.cod","Dab"\n"Poor cod",0,1\n"Dab",0,0\n')
    assert list(diet.index) == list(diet.columns) == ["Poor cod", "Dab"]
    assert diet.loc["Poor cod", "Dab"] == 1
    assert list(read('"","2001","2002"\n"1",5,6\n"2",7,8\n').index) == [1, 2]
    assert EffortSchedule.from_frame(read(",Otter\n2020,1\n2021,2\n")).first_year == 2020


@pytest.mark.parametrize("name", ["species", "gears", "diet"])
def test_bundled_tables_read_as_pandas_reads_them(name):
    path = NORTH_SEA / f"{name}.csv"
    pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path), rtol=1e-15, atol=0)


def test_a_fleet_is_the_same_from_a_european_spreadsheet(read):
    header, body = (NORTH_SEA / "gears.csv").read_text().replace(",", ";").replace(".", ",").split("\n", 1)
    table = read(f"Gears;;;;;\n{header.upper().replace('_', ' ')}\n{body}")
    assert Fleet.from_frame(table) == Fleet.from_frame(read_table(NORTH_SEA / "gears.csv"))


def test_workbook_with_title_margin_and_numbers_as_text(workbook):
    rows = [["species ", "linf", "b"], ["Églefin", "70,5", 1234.5], [], ["Poor cod", 23], ["Rødspætte", 65.25, -2]]
    path = workbook(
        Empty=[],
        Notes=[["From the 2024 survey"], ["Lengths in cm"]],
        Fish=[["North Sea"], [], *([None, *row] for row in rows)],
    )
    pd.testing.assert_frame_equal(read_table(path), EXPECTED)


@pytest.mark.parametrize(
    ("name", "codes"), [("Species", ["007", "12"]), ("ICES area", ["27.1", "27.10"]), ("rectangle", ["31E5", "32E6"])]
)
def test_codes_stay_as_written(read, name, codes):
    assert read(f"{name},k\n{codes[0]},1\n{codes[1]},2\n")[name].to_list() == codes


def test_a_merged_name_is_repeated_and_a_merged_number_refused(workbook):
    def merged(*blocks):
        rows = [["Gears"], ["gear", "Catch"], [None, "species", "q"], ["Otter", "Cod", 0.5], [None, "Dab", 1]]
        book = openpyxl.load_workbook(path := workbook(S=rows))
        for block in ("A1:C1", "A2:A3", "B2:C2", "A4:A5", *blocks):
            book["S"].merge_cells(block)
        book.save(path)
        return read_table(path)

    assert merged("C5:D5").to_dict("list") == {"gear": ["Otter", "Otter"], "species": ["Cod", "Dab"], "q": [0.5, 1]}
    for block, place in (("C4:C5", "row 4, column 3"), ("B5:C5", "row 5, column 2")):
        with pytest.raises(InvalidValueError, match=f"{place}: the cell is merged"):
            merged(block)


def test_one_of_several_sheets_must_be_chosen(workbook):
    path = workbook(Catch=[["x"], [1]], Effort=[["x"], [2]])
    with pytest.raises(InvalidValueError, match="sheets 'Catch', 'Effort'; choose one"):
        read_table(path)
    with pytest.raises(KeyError, match="Did you mean 'Effort'"):
        read_table(path, sheet="Efort")
    assert read_table(path, sheet="effort")["x"].item() == 2


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=1+1", "column 2: the formula has no stored result"), (datetime.date(2024, 5, 1), "column 'k'.*into a date")],
)
def test_workbook_cells_that_hide_their_number(workbook, cell, message):
    with pytest.raises(InvalidValueError, match=f"sheet 'S', row 3, {message}"):
        read_table(workbook(S=[["species", "k"], ["Cod", 0.2], ["Dab", cell]]))


@pytest.mark.parametrize(
    ("cell", "is_pending", "value"),
    [
        ('<c r="A2"><f>1+1</f><v>0</v></c>', True, None),  # as XlsxWriter writes it
        ('<c r="A2" t="str"><f>1+1</f></c>', False, None),  # as R's openxlsx does
        ('<c r="A2"><f>1-1</f><v>0</v></c>', False, 0),
        ('<c r="A2"><f>1+1</f><v>2</v></c>', True, 2),
    ],
)
def test_formulas_as_other_programs_store_them(workbook, cell, is_pending, value):
    path = workbook(S=[["x"], [7]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            edited = re.sub(r'<c r="A2".*?</c>', cell, xml)
            archive.writestr(name, re.sub(r"<calcPr.*?>", f'<calcPr fullCalcOnLoad="{is_pending:d}"/>', edited))
    if value is None:
        with pytest.raises(InvalidValueError, match="row 2, column 1: the formula has no stored result"):
            read_table(path)
    else:
        assert read_table(path)["x"].item() == value


def test_a_workbook_that_unpacks_to_something_huge_is_refused(workbook):
    path = workbook(S=[["x"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(excel.MAX_UNPACKED_BYTES))
    with pytest.raises(TooLargeError, match="unpacks to more than 100 MB"):
        read_table(path)


@pytest.mark.parametrize(
    "row",
    [
        "Cod;7;1,5",
        " Poor  cod ;007;NA",
        '"A;\nB";31E5;1.234,5',
        "Cod;7;1.500",
        "Cod;7;1.5",
        "Cod;7;1e3",
        "Cod;7;Inf",
        "Cod;7;1_0",
        "Cod;7;#DIV/0!",
        "Cod;7",
        "Cod;7;1;2",
        "Cod;7;1;",
        " ; ; ",
        "# a remark",
        "Total;7;250",
    ],
)
@pytest.mark.parametrize("usual", ["0,5", "980"])
def test_the_middle_of_a_long_table_is_read_as_its_start_is(read, monkeypatch, row, usual):
    def outcome():
        try:
            return read("name;area;x\n" + f"Dab;4;{usual}\n" * 500 + row + f"\nDab;4;{usual}" * 500)
        except FlpyError as error:
            return pd.DataFrame([str(error)])

    packed = outcome()
    monkeypatch.setattr(delimited, "pack", lambda *_: None)
    pd.testing.assert_frame_equal(packed, outcome())


def test_limits_on_size(read, workbook, tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(tables.MAX_BYTES + 1)
    with pytest.raises(TooLargeError, match="larger than 100 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(TooLargeError, match="more than 16,384 columns"):
        read("x," * 20_000)
    monkeypatch.setattr(delimited, "MAX_CELLS", 10)
    monkeypatch.setattr(excel, "MAX_SHEET_CELLS", 10)
    for text in (CLEAN, "a b c\n" + "1 2 3\n" * 5):
        with pytest.raises(TooLargeError, match="more than 10 cells"):
            read(text)
    with pytest.raises(TooLargeError, match="more than 10 cells"):
        read_table(workbook(S=[["x"], [*[None] * 20, 1]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old Excel file"),
        (b"PK\x03\x04 and no more", "cut short or damaged"),
        (b"\x89HDF\r\n", "flpy.load"),
        (b"<!DOCTYPE html>", "web page"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_other_formats_are_named(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_a_missing_file_suggests_a_near_one(tmp_path):
    (tmp_path / "catch.csv").touch()
    with pytest.raises(MissingFileError, match=r"Did you mean 'catch\.csv'"):
        read_table(tmp_path / "cacth.csv")
    with pytest.raises(FileError, match="is a folder"):
        read_table(tmp_path)


@settings(max_examples=300)
@given(st.text('ab1209,;.\t "\n\n#-é', max_size=40))
def test_any_text_gives_a_table_or_a_flpy_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text, encoding="utf-8")
    try:
        assert len(read_table(path)) > 0
    except FlpyError as error:
        assert "any.csv" in str(error)


def test_written_names_stay_text_and_numbers_stay_numbers(tmp_path):
    write_table(pd.DataFrame({"=name": ["=1+1", "-x", "@y", "Cod"], "f": [-1.5, 2, np.nan, 1e-9]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'=name,f\n'=1+1,-1.5\n'-x,2.0\n'@y,\nCod,1e-09\n"


AWKWARD = [
    "=1+1",
    "'=1",
    "+a",
    "NA",
    "12",
    "TRUE",
    "#1",
    "a,b",
    "a;b",
    'say "x"',
    "<b>x</b>",
    "$x_$",
    "Śledź",
    "'t Zand",
]


@pytest.mark.parametrize("decimal", [".", ","])
@given(
    st.lists(st.tuples(st.sampled_from(AWKWARD), st.floats(), st.integers(-(10**9), 10**9), st.booleans()), min_size=1)
)
def test_a_written_table_reads_back_equal(tmp_path_factory, decimal, rows):
    frame = pd.DataFrame([*rows, ("Cod", 1.234, 1, True)], columns=["label", "-x", "n, all", "ok"])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_table(frame, path, decimal=decimal)
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)


def test_an_index_that_means_something_is_written(tmp_path):
    frame = pd.DataFrame({"risk": [0.5, 0.25]}, index=["2 over 3", "=x"])
    write_table(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), frame)
    write_table(frame.rename_axis("procedure"), tmp_path / "t.csv")
    assert read_table(tmp_path / "t.csv")["procedure"].to_list() == ["2 over 3", "=x"]
