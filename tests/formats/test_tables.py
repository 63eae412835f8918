import csv
import io
import subprocess
import sys
import warnings
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from tuner.errors import InputError
from tuner.formats import Column, csv_text, read_table, write_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAME, DEMAND = Column("name", ("product",)), Column("demand", ("qty", "units"))
HEADER = ("name", "demand")
ITEMS = {"NA": 3, "007": 12}
quick = settings(derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def items(path):
    table = read_table(path, NAME, DEMAND)
    return dict(zip(table.names, table.numbers["demand"], strict=True))


def saved(folder, content, name="plant.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def packed(book, replacing=()):
    """The workbook's bytes, edited to hold what only a spreadsheet program would save."""
    original, edited = io.BytesIO(), io.BytesIO()
    book.save(original)
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            for old, new in replacing:
                text = text.replace(old, new)
            target.writestr(name, text)
    return edited.getvalue()


def archive(name, content):
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as target:
        target.writestr(name, content)
    return result.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "name,demand\nNA,3\n007,12",
        "name;demand\nNA;3,0\n007;12,00\n",
        "name\tdemand\nNA\t3.0\n007\t1.2E+01\n",
        "name   demand\nNA   3\n 007  12\n",
        "# name demand\nNA 3\n007 12\n",
        "# name,demand\nNA,3\n007,12\n",
        "# name,demand\nname,demand\nNA,3\n007,12\n",
        "| name | demand |\n|---|---|\n| NA | 3 |\n| 007 | 12 |\n",
        "```csv\nname,demand\nNA,3\n007,12\n```\n",
        "sep=:\nname:demand\nNA:3\n007:12\n",
        "Demand\nPlant 3; week 12, draft\n\nname,demand\nNA,3\n\n# checked, twice\n007,12\n,\n",
        ",,,\n,DEMAND (units),, Name \n,3,,NA\n,12,,007\n",
        'name , demand\n "NA" ,\xa03\n="007",\u200b12\n',
        'Product,note,Qty.\nNA,"two\nlines; one, cell",3\n007,,12\n',
        "name,units,demand\nNA,kg,3\n007,kg,12\n",
        ",demand\nNA,3\n007,12\n",
        "NA,3\n007,12\n",
        "3;NA\n12;007\n",
    ],
)
def test_text_as_people_save_it(folder, text):
    assert items(saved(folder, text)) == ITEMS


@pytest.mark.parametrize("cell", ["1 234", "1\xa0234", "1'234", "1.234,0", "1,234.00", "+1234"])
def test_thousands_that_can_mean_one_thing(folder, cell):
    assert items(saved(folder, f"name;demand\nA;{cell}")) == {"A": 1234}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,demand\n\nA,"1,234"', "line 3: .*'1,234', which could mean 1234 or 1.234"),
        ("name;demand\nA;12.000", "line 2: .*could mean 12000 or 12"),
        ("name,demand\nA,1,234", "line 2: 'A,1,234' has more cells than the header"),
        ("name,demand,\nA,1,234,", "line 2: .*more cells"),
        ('name,demand,note\nA,1,"a\nb"\nB,x,', "line 4: the demand of 'B' is 'x', .*not a number"),
        ('name,demand,note\nA,1,"open\nB,2,', "line 2: a quotation mark .* never closed"),
        ("sep=;\nname;demand\nA;", "line 3: the demand of 'A' is missing"),
        ("name,demand\nA,1e99", "too large"),
        ("demand,name\n#N/A,A", "line 2: .*'#N/A'"),
        ("name,demand,Demand\nA,1,2", "line 1: both 'demand' and 'Demand'"),
        ("name,qty,units\nA,1,2", "both 'qty' and 'units'"),
        ("Plan\nname,demnad\nA,1", "line 2: found 'name, demnad', but no column headed 'demand'"),
        ("a,b,demand\nA,x,1", "has no 'name'"),
        ("name,A,B\ndemand,1,2", "each item needs a row"),
        ("name,demand\n", "nothing below the header"),
        ("name,demand\n# none yet", "no items"),
        ("name,demand\nA,1\nB,2\nTotal,4", "line 4: .*looks like a total, .* add up to 3"),
        ("name,demand\né,1\ne\u0301,2", "line 3: .*already used in row 2"),
        ("1,234\n2,500", "could be one number, or a name and a number"),
        ("B,5\nname,demand\nA,3", "line 1: 'B, 5' looks like an item, but is above the header"),
        ("name,demand\nA,3\n#Van,5", "line 3: '#Van, 5' could be an item or a comment"),
        ("name,demand\nTotal,9\nA,3\nB,5", "line 2: .*looks like a total, .* add up to 8"),
        ("30,1\n20,2\n20,3", "line 1: .*either number could be the demand"),
        ("A,\nB,3\nC,2", "line 1"),
        (" \n", "no data"),
    ],
)
def test_errors_name_the_line_and_the_value(folder, text, message):
    with pytest.raises(InputError, match=f"plant.csv.*{message}"):
        items(saved(folder, text))


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("name,demand\nNA,3\n007,12\nTOTAL:,15", ITEMS, "line 4: .*left out as a total"),
        ("name,demand\nTotal,15\nNA,3\n007,12", ITEMS, "line 2: .*left out as a total"),
        ("name,demand\nNA,3\nx Total,3\n007,12\ny Total,12\nGrand Total,15", ITEMS, "a total"),
        ("name,demand\nTotal,2\nShell,3", {"Total": 2, "Shell": 3}, "read as an item"),
        ("name,demand\nNA,3\n# B,5\n007,12", ITEMS, "line 3: .*left out as a comment"),
        ("name,demand\nA,3\n#2,5", {"A": 3, "#2": 5}, "line 3: .*read as an item"),
        ("car,demand\nNA,3\n007,12", ITEMS, "names are taken from the column 'car'"),
        ("Plant three\n\nNA,3\n007,12", ITEMS, "left out as a title"),
        ("101,3\n205,2", {"101": 3, "205": 2}, "read as a name and then a demand"),
    ],
)
def test_a_guess_comes_with_a_warning(folder, text, expected, warning):
    with pytest.warns(UserWarning, match=warning):
        assert items(saved(folder, text)) == expected


def test_several_columns_of_numbers(folder):
    columns = NAME, Column("processing"), Column("release")
    table = read_table(saved(folder, "Release;name;processing\n0;a;4\n7;b;2"), *columns)
    assert table.numbers == {"processing": (4, 2), "release": (0, 7)}
    assert table.error("too late.", 1).line == 3
    with pytest.raises(InputError, match="no column headed 'release'"):
        read_table(saved(folder, "name,processing\na,4"), *columns)


def test_workbook_with_notes_formats_and_the_wrong_extension(folder):
    book = workbook(Notes=[["Read me"]], Plan=[["Week"], [], HEADER, ["NA", "3"], [7, 12.0]])
    book["Plan"]["A5"].number_format = "000"
    assert items(saved(folder, packed(book), "plant.csv")) == ITEMS


def test_workbook_of_several_tables_gives_the_open_one(folder):
    book = workbook(May=[HEADER, ["A", 1]], June=[HEADER, *ITEMS.items()])
    book.active = 1
    with pytest.warns(UserWarning, match="sheet 'June': this sheet is read, and not 'May'"):
        assert items(saved(folder, packed(book))) == ITEMS
    book["May"].sheet_state = "hidden"
    assert items(saved(folder, packed(book))) == ITEMS


def test_formulas_give_their_saved_results_but_a_sum_is_no_item(folder):
    book = workbook(Plan=[["demand"], [2], ["=0.1*30"], ["=SUM(A2:A3)"]])
    results = [
        ("30</f><v></v>", "30</f><v>3.0000000000000004</v>"),
        (")</f><v></v>", ")</f><v>5</v>"),
    ]
    with pytest.warns(UserWarning, match="row 4: '5' is left out as a total"):
        assert items(saved(folder, packed(book, results))) == {"A": 2, "B": 3}


def test_placeholder_result_is_not_a_demand_of_zero(folder):
    book, zero = workbook(Plan=[HEADER, ["A", "=1-1"]]), [("<v></v>", "<v>0</v>")]
    with pytest.raises(InputError, match="no saved result"):
        items(saved(folder, packed(book, zero)))
    book.calculation.fullCalcOnLoad = False
    assert items(saved(folder, packed(book, zero))) == {"A": 0}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (1.234, "'1.234', which is not a whole number"),
        ("=1+2", "'=1\\+2', a formula with no saved result"),
        (date(2024, 3, 1), "'2024-03-01', which is not a number"),
        (True, "'TRUE', which is not a number"),
    ],
)
def test_workbook_errors_name_the_sheet_and_row(folder, value, message):
    book = workbook(Plan=[HEADER, [], ["A", value]])
    with pytest.raises(InputError, match=f"sheet 'Plan', row 3: the demand of 'A' is {message}"):
        items(saved(folder, packed(book)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(99), r"old \.xls.*Save it as \.xlsx"),
        (lambda: archive("content.xml", ""), r"\.ods.*Save it as \.xlsx"),
        (lambda: archive("plant.csv", ""), "zip archive"),
        (lambda: archive("xl/workbook.xml", bytes(17 << 20)), "unpacks to more .* 16 MB"),
        (lambda: packed(workbook(Plan=[HEADER]))[:-50], "damaged"),
        (lambda: packed(workbook(Plan=[[1]]), [('r="1"', 'r="999999999"')]), "too long"),
        (lambda: bytes(9 << 20), "limit of 8 MB"),
        (lambda: "1\n" * 100_001, "100,000 filled rows"),
        (lambda: "1," * 100_001, "100,000 filled rows"),
        (lambda: "1," * 300_000, "limit of 500,000 characters"),
        (lambda: "name,demand\nA," + "1" * 200_000, "line 2: a cell is longer"),
    ],
)
def test_other_formats_and_oversize_are_refused(folder, content, message):
    with pytest.raises(InputError, match=message):
        items(saved(folder, content(), "plant.xlsx"))


def test_csv_needs_no_heavy_library(folder):
    script = (
        "import sys, pathlib; from tuner.formats import Column, read_table;"
        "read_table(pathlib.Path(sys.argv[1]), Column('name'), Column('demand'));"
        "print({'openpyxl', 'numpy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, saved(folder, "3\n2")]
    assert subprocess.check_output(command, text=True).strip() == "set()"


def test_csv_keeps_text_from_running_and_numbers_exact():
    rows = [["=1+2", "-x", "@a", "\tb", "c,d"], [-1, 0.1 + 0.2, None, 1e-20, "e\rf"]]
    assert csv_text(rows) == "'=1+2,'-x,'@a,'\tb,\"c,d\"\n-1,0.30000000000000004,,1e-20,\"e\rf\"\n"


def test_workbook_keeps_text_as_text_and_numbers_as_numbers(folder):
    path = folder / "out.XLSX"
    write_table(path, [["=1+2", "#N/A", "007", -3, 0.5, float("inf"), 2**63]])
    cells = next(openpyxl.load_workbook(io.BytesIO(path.read_bytes())).active.rows)
    assert [cell.value for cell in cells] == ["=1+2", "#N/A", "007", -3, 0.5, "inf", str(2**63)]
    assert "".join(cell.data_type for cell in cells) == "sssnnss"


def test_unknown_extension_is_not_written(folder):
    with pytest.raises(InputError, match=r"Did you mean '\.xlsx'"):
        write_table(folder / "out.xls", [HEADER])


@pytest.mark.parametrize("extension", [".csv", ".tsv", ".xlsx"])
@settings(quick, max_examples=25)
@given(
    st.dictionaries(
        st.text("Aé0中,;\"'| .", min_size=1).map(str.strip).filter(bool),
        st.integers(0, 10**17),
        min_size=1,
    )
)
def test_written_tables_read_back(folder, extension, demands):
    path = folder / f"round{extension}"
    write_table(path, [HEADER, *demands.items()])
    assert items(path) == demands


@quick
@given(st.lists(st.lists(st.text('a,"\n\r ').map("x".__add__), min_size=1)))
def test_csv_text_suits_an_ordinary_reader(rows):
    assert list(csv.reader(io.StringIO(csv_text(rows), newline=""))) == rows


PIECES = ["name", "demand", "Total", "sep=", "A", "1", "0", "234", "e9", "---", *',;\t |\n\n"#.-[]']


@settings(quick, max_examples=200)
@given(
    st.binary()
    | st.binary().map(b"PK\x03\x04".__add__)
    | st.lists(st.sampled_from(PIECES), max_size=30).map("".join)
)
def test_any_content_gives_items_or_an_input_error(folder, content):
    path = saved(folder, content)
    with warnings.catch_warnings(action="ignore"):
        try:
            is_sound = min(items(path).values()) >= 0
        except InputError as error:
            is_sound = error.path == path
    assert is_sound
