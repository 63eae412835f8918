import pytest

from tuner.errors import InputError
from tuner_solvers.rtvp.instance import Instance, read_instance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "plant.txt"
        path.write_text(text, encoding="utf-8")
        return read_instance(path)

    return read


@pytest.mark.parametrize(
    "header", ["name,demand\n", "Product,Quantity\n", "MODELO,Demanda\n", "names,demands\n", ""]
)
def test_named_products_keep_their_order(read, header):
    assert read(f"{header}van,3\ncar,0\nNA,2\n") == Instance(("van", "car", "NA"), (3, 0, 2))


@pytest.mark.parametrize(
    "text",
    [
        "100\n200\n\n300\n",
        "100,200,300",
        "100, 200, 300,\n",
        "100;200;300",
        "100 200 300",
        "100\t200\t300",
        "[100, 200, 300]",
        "100,\n200,\n300",
        "100,0\n200,0\n300,0",
        "100,0;200,0;300,0",
        "# demand, by product\n100 200 300",
        "Demand\n100,0\n200\n300",
        "demand,\n100,\n200,\n300,",
    ],
)
def test_bare_demands_are_named_by_letters(read, text):
    assert read(text) == Instance(("A", "B", "C"), (100, 200, 300))


def test_letters_go_on_after_z(read):
    assert read("1 " * 28).names[-3:] == ("Z", "AA", "AB")


def test_two_numbers_on_a_line_are_two_demands(read):
    assert read("3,2").demands == (3, 2)


def test_the_largest_total(read):
    assert read("999999 1").demands == (999_999, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,demand\nA,3\nB,-1", "line 3: the demand of 'B' is '-1', which is negative"),
        ("3\n2.5\n", "line 2: the demand of 'B' is '2.5', which is not a whole number"),
        ("3\n2,5\n1\n", "line 2: .*'2,5', which is not a whole number"),
        ("3,,2", "line 1: the demand of 'B' is missing"),
        ("3 x 2", "line 1: the demand of 'B' is 'x'"),
        ("1O\n3\n2", "line 1: found '1O'"),
        ("3 2 2\n1 1 1", "Start the table with the header 'name,demand'"),
        ("name,demand\nA,3\nB", "line 3: the demand of 'B' is missing"),
        ("name,demand\nA,3\n,2", "line 3: the name is missing"),
        ("name,demand\nA,3\nA,2", "line 3: the name 'A' is already used in row 2"),
        ("0 0", "every demand is 0"),
        ("1\n1000000", "line 2: the demands add up to 1,000,001, above the limit of 1,000,000"),
    ],
)
def test_bad_instances(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
