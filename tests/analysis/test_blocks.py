"""What is worded once must reach the terminal, the pages and the report alike."""

import html
import pickle

import yaml

import tuner
from tests.support import toy_study, tune
from tuner.pages import overview, render
from tuner.store import Database, read_study


def test_only_our_own_commands_are_led_to_the_database(capsys, tmp_path):
    def solve(params, instance, seed):
        if instance == 7:
            raise ValueError("see `tune test toy`")
        return params["x"]

    storage = tmp_path / "other.db"
    tuner.tune(toy_study(function=solve, budget=20), storage=storage, workers=1)
    assert "see `tune test toy`" in tune(capsys, "show", "toy", "--storage", storage)[1]

    study = toy_study(name="my toy", test_instances=None, budget=16)
    summary = tuner.tune(study, storage=storage, workers=1)
    assert "`tune test 'my toy' --instances NEW`" in summary.warnings[0]
    command = f"tune test 'my toy' --storage {storage} --instances NEW"
    assert f"`{command}`" in tune(capsys, "show", "my toy", "--storage", storage)[1]
    with Database(storage) as database, read_study(database, "my toy") as stored:
        page = render(
            "parts/answer.html", view=overview(stored), storage=["--storage", str(storage)]
        )
    assert f"<code>{command}</code>" in html.unescape(page)


def test_a_warning_with_a_command_is_saved_as_plain_text():
    summary = tuner.tune(toy_study(test_instances=None, budget=16), workers=1)
    assert "`tune test toy`" in summary.warnings[0]
    assert yaml.safe_load(yaml.safe_dump(summary.to_dict()["warnings"])) == summary.warnings
    assert pickle.loads(pickle.dumps(summary)) == summary


def test_a_later_test_says_the_same_in_the_terminal_and_the_report():
    summary = tuner.tune(toy_study(budget=16), workers=1)
    tuner.test(summary, repeats=2, workers=1)
    lines = str(tuner.show(summary)).partition("Later test 1")[2].splitlines()[1:]
    sentences = [line for line in lines if line.startswith(("The ", "It ", "Use "))]
    report = html.unescape(tuner.report(summary))
    assert len(sentences) >= 4
    assert [sentence for sentence in sentences if sentence not in report] == []
