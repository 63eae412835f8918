import json
import warnings

import pytest

from tuner.errors import InputError
from tuner.formats import write_table
from tuner_solvers import changeovers, flowtime_tardy, release_times
from tuner_solvers.changeovers.instance import IDLE

PRODUCTS = [["a", "b"], ["b", "c", "d"], ["a"]]


def read(tmp_path, text, problem=changeovers.PROBLEM):
    (tmp_path / "file").write_text(text, encoding="utf-8")
    return problem.read(tmp_path / "file")


def rows_of(instance, idle=False):
    spans = zip([0, *instance.ends], instance.ends, strict=False)
    rows = [instance.cells[start:end] for start, end in spans]
    return [
        [None if c == IDLE else instance.parts[c] for c in r if idle or c != IDLE] for r in rows
    ]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"machines": 4, "products": PRODUCTS}),
        json.dumps({"Machines": "4", "products": dict(zip("xyz", PRODUCTS, strict=True))}),
        json.dumps({"machines": 4.0, "products": [{"name": "x", "parts": p} for p in PRODUCTS]}),
        json.dumps({"machines": 4, "products": [{"x": [*p, "-", ""]} for p in PRODUCTS]}),
        "machines,4\npart 1,part 2,part 3\na,b\nb,c,d\na\n",
        'machines,4\nparts\n"a,b"\n"b,c,d"\na\n',
        "machines,4\nvariant,parts (list)\nx,a,b\ny,b,c,d\nx,a\n",
        "machines,4\nproduct,part_id,qty\nx,a,2\n,b,1\ny,b,1\n,c,1\n,d,1\nz,a,9\n",
        "machines,4\nproduct,machine 2,machine 1,machine 3\n1,b,a\n2,c,b,d\n3,a\n",
        "machines,4\na,b\nb,c,d\na\n",
        "# machines: 4\n\na b\nb c d\na\n",
        "Machines = 4\r\na;b;\r\nb;c;d\r\na;;\r\n",
        "machines,4,,\nproduct,parts,,\nx,a,b,\ny,b,c,d\nz,a,,\n",
        "product,machines,parts\nx,4,a;b\ny,4,b;c;d\nz,,a\n",
        'Plan\nmachines\t4\nProduct\tParts\tNote\nx\t"a, b"\tfirst\ny\tb, c, d\t\nz\ta\t\n',
        "machines,4\nname,parts\nx,a b\ny,b c d\nz,a\n",
        "machines,4\nproduct,part\nx,a\nx,b\ny,b\ny,c\ny,d\nz,a\n",
        "machines,4\nproduct,part\ncaf\u00e9,a\ncafe\u0301,b\ny,b\ny,c\ny,d\nz,a\n",
        "product,machine 1,machine 2,machine 3,machine 4\n1,a,,-,b\n2,b,c,d,\n3,,a,,\n",
        "machines,4\n,product,part1,part2,part3\n0,x,a,b,\n1,y,b,c,d\n2,z,a,,\n",
    ],
)
def test_forms_of_one_production(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        instance = read(tmp_path, text)
    assert (instance.machines, rows_of(instance)) == (4, PRODUCTS)


def test_both_spellings_of_an_accent_are_one_part(tmp_path):
    instance = read(tmp_path, "machines,2\ncaf\u00e9,b\ncafe\u0301\n")
    assert rows_of(instance) == [["caf\u00e9", "b"], ["caf\u00e9"]]


def test_a_row_of_titles_does_not_hide_the_header_of_a_row_for_each_part(tmp_path):
    with pytest.warns(UserWarning, match="'Details, Values' is above the header"):
        instance = read(tmp_path, "Details,,Values\nproduct,part,machines\nx,a,3\nx,b,3\ny,b,3\n")
    assert (instance.machines, rows_of(instance)) == (3, [["a", "b"], ["b"]])


def test_parts_that_look_like_headings_or_marks_stay_parts(tmp_path):
    rows = [["a", "b"], ["step", "c"], ["c", "tool", "id"]]
    assert rows_of(read(tmp_path, "machines,3\na,b\nstep,c\nc,tool,id\n")) == rows
    instance = read(tmp_path, 'machines,3\nproduct,parts\nx,"front door,roof"\ny,front door\n')
    assert instance.parts == ("front door", "roof")
    assert read(tmp_path, "machines,3\nproduct,p1,p2\nx,0,1\ny,1,2\n").parts == ("0", "1", "2")


@pytest.mark.parametrize("extension", ["csv", "tsv", "xlsx"])
def test_a_written_schedule_reads_back(tmp_path, extension):
    schedule = [["red, dark", None, "b"], [None, "b", "é"]]
    write_table(path := tmp_path / f"plan.{extension}", changeovers.PROBLEM.tabulate(schedule))
    instance = changeovers.PROBLEM.read(path)
    assert (instance.machines, rows_of(instance, idle=True)) == (3, schedule)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("machines,3\na,b\nproduct,parts\nx,a\n", "'a, b' is above the header"),
        ("machines,3\nproduct,parts\nx,a\nx,b\n", "each row is read as a product"),
        ("machines,3\nproduct,parts\nValues,\nx,a,b\n", "line 3: 'Values' .* no parts"),
        ("machines,3\nproduct,part\nVAN,a\nvan,b\n", "line 4: 'van' .* than 'VAN'"),
        ("machines,3\nproduct,part\nvan,a\nvan.,b\n", "line 4: 'van.' .* than 'van'"),
        ("machines,3\nproduct,colour\nx,a\n", "'colour' is read as parts"),
        ('{"machines": 2, "products": [["a, b"]]}', "read as one part"),
        ("a,b\nb,c,d\n", "machines is taken to be 3"),
        ("product,machine 1,machine 2\n,-,-\nx,a,b\n", "line 2: '-, -' .* no parts"),
        ("machines,2\nDoor,b\ndoor\n", "line 3: 'door' is read as another part"),
        ("machines,3\nx,a,b\ny,b\nz,a\n", "first column is read as parts"),
        ('{"machines": 2, "products": [[1], ["1"]]}', "1 and '1' are read as different"),
    ],
)
def test_a_guess_is_announced(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '{"machines": 2, "products": [\n["a"],\n["a", "b", "c"]]}',
            "line 3: product 2 has 3 parts",
        ),
        ('{"machines": 1, "products": {"x": [1],\n"van": [1, 2]}}', "line 2: product 'van' has 2"),
        ("machines,1\nproduct,parts\nvan,a,b\n", "line 3: product 'van' has 2 parts"),
        ('{"machines": 2, "products": [["a", "a"]]}', "has the part 'a' twice"),
        ('{"machines": 2, "products": [["a", true]]}', "has the part True"),
        ('{"machines": 2, "products": [[["a"]]]}', r"has the part \['a'\]"),
        ('{"machines": 2, "products": ["ab"]}', "product 1 is 'ab', and not a list"),
        ('{"machines": 2, "products": {"x": [], "x": []}}', "'x' is given twice"),
        ('{"machines": 2, "products": []}', "no products"),
        ('{"machines": 2.5, "products": [[]]}', "line 1: machines must be a whole number"),
        ('{"machines": NaN, "products": [[]]}', "machines must be a whole number"),
        ('{"machines": 0, "products": [[]]}', "from 1 to 10,000"),
        ('{"machine": 2, "products": [[]]}', "machines is missing"),
        ('{"machines": 2,\n"products": [["a"],]}', "line 2: not valid JSON"),
        ("[" * 100_000, "nested too deep"),
        ('[["a"]]', "without machines"),
        ("product,machine 1\nx,1\ny,2\nTotal,3\n", "line 4: 'Total, 3' .* if it is a total"),
        ("product,machine 1,machine 2\nx,a,b\ny,a,NA\n", "line 3: 'NA' marks a missing value"),
        ("machines,2\na,#N/A\n", "line 2: '#N/A' marks a missing value"),
        ("product,machine 1,machine 2\nx,7,8.0\ny,8,\n", "line 3: '8' .* than '8.0'"),
        ("machines,2\n1.001E+03,b\n1001\n", "line 3: '1001' would be read as another part"),
        ("machines,2\nmachines,3\na\n", "line 2: .* is 3 here, but 2 above"),
        ("machines,2\nproduct,a1,a2\nx,1,0\n", "line 3: .* marks parts"),
        (",van\nmachine 1,a\nmachine 2,b\n", "line 2: .* Transpose"),
        ("product,parts,note\nx,a,b,c\n", "line 2: .* more cells than the header"),
        ("", "no products"),
        (json.dumps({"machines": 10_000, "products": [[]] * 5001}), "limit .* is 5,000"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_production_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_jobs_under_other_headings(tmp_path):
    jobs = read(tmp_path, "Release date;Job;Duration (h)\n3;a;5\n0;b;2\n", release_times.PROBLEM)
    assert (jobs.names, jobs.processing, jobs.release) == (("a", "b"), (5, 2), (3, 0))
    with pytest.raises(InputError, match="same unit"):
        read(tmp_path, "p (min),r (h)\n1,2\n", release_times.PROBLEM)
    assert read(tmp_path, "p (h),r (hours)\n1,2\n", release_times.PROBLEM).release == (2,)
    jobs = read(tmp_path, "p\tdeadline\n5\t9\n2\t4\n", flowtime_tardy.PROBLEM)
    assert (jobs.names, jobs.processing, jobs.due) == (("A", "B"), (5, 2), (9, 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,processing,release\na,1,2\n", "no column headed 'due'"),
        ("name,processing,due\na,1,2\nb,1.5,2\n", "line 3: the processing of 'b' is '1.5'"),
        ("name,processing,due\na,1,20000000000\n", "line 2: the due 20,000,000,000 is above"),
        ("processing,due\n" + "1,2\n" * 2001, "2,001 jobs, above the limit of 2,000"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_jobs_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, flowtime_tardy.PROBLEM)


def test_a_product_whose_name_is_null_is_numbered(tmp_path):
    products = [{"name": None, "parts": ["a"]}, {"name": "van", "parts": ["b"]}]
    assert read(tmp_path, json.dumps({"machines": 1, "products": products})).names == ("1", "van")
