"""The commands in the manual work, as in a fresh clone.

The README's commands run first. Each other page then runs its own, in order, in a copy of the
folder that the README left. So a page may use the README's studies, but not another page's.
A `toml` block whose first line is `# NAME.toml` is saved under that name beforehand.
"""

import ast
import json
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import optuna
import psutil
import pytest

import tuner
from tests.ready_made import models
from tests.support import BOWL_FILE, ROOT, start_tune, wait_for
from tests.web.serving import serving
from tuner.cli import COMMANDS, main, parser_for
from tuner.study import SETTINGS

# The tutorial has a test of its own.
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if page != ROOT / "docs/tutorial.md"
}
# `.ci/run` makes the README's first study in full. Here, long studies are made small.
SMALL_SWARM = [
    *("--evals", "200"),
    *("--instances", "train/*/*01.csv"),
    *("--test-instances", "test/cat1/*00?.csv"),
]
SMALL_BUDGET = ["--budget", "40"]
# What the page on SMAC takes its reader to have.
SMAC_FILES = {
    "smac/scenario.txt": f"algo = {shlex.quote(sys.executable)} wrapper.py\n"
    "paramfile = space.pcs\nrun_obj = quality\nseed = 1\n",
    "smac/space.pcs": "rate [0, 1] [0.5]\n",
    "smac/wrapper.py": "import sys\nprint(f'Result for SMAC: SUCCESS, 0, 0, {sys.argv[-1]}, 1')\n",
    "train.py": "def train(config, seed):\n    return config['rate']\n",
    "space.json": json.dumps(
        {"hyperparameters": [{"type": "uniform_float", "name": "rate", "lower": 0, "upper": 1}]}
    ),
}


def write_optuna_files():
    """What the page on Optuna takes its reader to have."""
    Path("layout.py").write_text("def solve(params, instance, seed):\n    return params['rate']\n")
    study = optuna.create_study(storage="sqlite:///optuna.db")
    study.optimize(lambda trial: trial.suggest_float("rate", 0.001, 1), n_trials=8)
    study.trials_dataframe().to_csv("trials.csv")


def blocks(language, pages=PAGES):
    return [
        code for page in pages for code in re.findall(f"```{language}\n(.*?)```", PAGES[page], re.S)
    ]


def commands(program, pages=PAGES):
    """The arguments of each call of `program` in the pages' `sh` blocks."""
    lines = "".join(blocks("sh", pages)).replace("\\\n", " ").splitlines()
    calls = (call.removeprefix(".venv/bin/") for line in lines for call in line.split(" && "))
    return [
        shlex.split(call, comments=True)[1:] for call in calls if call.startswith(f"{program} ")
    ]


def shortened(arguments):
    if "--name thesis" in " ".join(arguments):
        return [*arguments, "--time-limit", "0.002", "--instances", "test/cat1/*00[12].csv"]
    if "pyvrp" in arguments:
        return [*arguments, "--evals", "20", *SMALL_BUDGET * ("--instances" in arguments)]
    if "--algo pso" in " ".join(arguments):
        return arguments + SMALL_SWARM + ["--budget", "120"] * ("--budget" in arguments)
    is_long = arguments[0] in ("--scenario", "ablate") or "--wall-time" in arguments
    return arguments + SMALL_BUDGET * is_long


def follow(page):
    """Save the page's study files in the current folder, and run its commands there."""
    for block in blocks("toml", [page]):
        if name := re.match(r"# (\S+\.toml)\n", block):
            Path(name[1]).write_text(block, encoding="utf-8")
    for arguments in commands("tune", [page]):
        if arguments[0] == "serve":
            with serving(*arguments[1:]) as server:
                assert "pso-calibra+nm" in server.get("/").text
        elif "--help" in arguments or "--version" in arguments:
            with pytest.raises(SystemExit, match="0"):
                main(arguments)
        else:
            assert main(shortened(arguments)) == 0, shlex.join(arguments)


@pytest.fixture(scope="module")
def after_the_readme(tmp_path_factory):
    """A clone with the files that the manual takes its reader to have."""
    folder = tmp_path_factory.mktemp("clone")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("TUNE_STORAGE", raising=False)
        patch.chdir(folder)
        shutil.copytree(ROOT / "studies", "studies", ignore=shutil.ignore_patterns("*.db*"))
        shutil.copytree(ROOT / "studies/irace", ".", dirs_exist_ok=True)
        Path("training_instances").symlink_to(ROOT / "training_instances")
        models.write_many("highs", folder / "models", 4)
        shutil.copytree("models", "new")
        shutil.copy("models/model-0.mps", "model.mps")
        Path("smac").mkdir()
        for seed, name in enumerate(["X-n101-k25", "a", "b", "c"]):
            file = models.write("pyvrp", folder / "X" / name, seed)
            routes = "".join(f"Route #{client}: {client}\n" for client in range(1, 13))
            file.with_suffix(".sol").write_text(f"{routes}Cost 0\n")  # the routes decide
        for name, text in SMAC_FILES.items():
            Path(name).write_text(text, encoding="utf-8")
        follow("README.md")
    return folder


@pytest.mark.slow
@pytest.mark.xdist_group("kernels")
@pytest.mark.parametrize("page", [page for page in PAGES if commands("tune", [page])])
def test_a_pages_commands(page, after_the_readme, tmp_path, monkeypatch):
    monkeypatch.delenv("TUNE_STORAGE")
    monkeypatch.chdir(shutil.copytree(after_the_readme, tmp_path / "clone", symlinks=True))
    assert tuner.show("pso-calibra+nm").state == "finished"
    if page.endswith("coming-from-optuna.md"):
        Path("study.toml").unlink(missing_ok=True)
        write_optuna_files()
    if page != "README.md":
        follow(page)
    for arguments in commands("pdflatex", [page]):
        if not shutil.which("pdflatex"):
            pytest.skip("pdflatex is not installed")
        subprocess.run(["pdflatex", "-halt-on-error", *arguments], input=b"", check=True)
        assert "Overfull" not in Path("paper.log").read_text(errors="replace")
        assert Path("runs.csv").read_text().count("\n") == 1 + 5 * 20 * 3


def test_commands_that_are_only_mentioned_have_such_flags():
    """Those in running text or `text` blocks have placeholders, so they cannot be run."""
    mentions = [
        (page, mention)
        for page, text in PAGES.items()
        for mention in re.findall(r"`tune ([^`]+)`", re.sub("```.*?```", "", text, flags=re.S))
        + re.findall(r"^(?:\w*\$ +)?tune (.*)", "".join(blocks("text", [page])), re.M)
    ]
    assert len(mentions) > 50
    flags = {name: parser_for(name, COMMANDS)._option_string_actions for name in COMMANDS}
    wrong = []
    for page, mention in mentions:
        first = mention.split()[0]
        command = first if re.fullmatch("[a-z]+", first) else "tune"
        named = re.findall(r"(?<![\w-])--[a-z][a-z-]*", re.sub('".*?"', "", mention))
        if command not in flags or any(flag not in flags[command] for flag in named):
            wrong.append((page, mention))
    assert wrong == []


@pytest.mark.parametrize("page", [p for p in PAGES if "how-to" in p and blocks("toml", [p])])
def test_parts_of_study_files_make_a_study(page, tmp_path):
    """Each is added to the least that a study needs."""
    for block in blocks("toml", [page]):
        part = tomllib.loads(block)
        assert part.keys() <= set(SETTINGS), block
        if part.keys().isdisjoint(["algo", "function", "command", "external"]):
            part["command"] = "./solver {params}"
        tuner.Study(**part | {"parameters": [tuner.Real("rate", 0, 1)]})


def test_the_script_for_slurm_is_python():
    """It cannot run without a cluster."""
    (script,) = [block for block in blocks("text") if "SLURMCluster" in block]
    ast.parse(script)


@pytest.mark.slow
@pytest.mark.xdist_group("kernels")
def test_the_requests_to_the_api():
    requests = commands("curl")
    assert requests
    with serving() as server:
        for words in requests:
            (path,) = [re.sub("http://[^/]*", "", w) for w in words if w.startswith("http://")]
            body = words[words.index("--json") + 1] if "--json" in words else None
            headers = {"Content-Type": "application/json"}
            response = server.request(
                "POST" if body else "GET", path, content=body, headers=headers
            )
            assert response.is_success, (words, response.text)


@pytest.mark.slow
def test_the_set_up_of_a_cluster(tmp_path):
    """Every machine is this one."""
    (block,) = [block for block in blocks("text") if "dask scheduler" in block]
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = str(unused.getsockname()[1])
    lines = block.replace("head:8786", f"127.0.0.1:{port}").splitlines()
    scheduler, *workers, study = (shlex.split(line.partition("$")[2]) for line in lines)
    (tmp_path / "study.toml").write_text("budget = 30\n" + BOWL_FILE)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    daemons = [
        subprocess.Popen([sys.executable, "-m", *words, *local], cwd=tmp_path)
        for words in ([*scheduler, "--port", port], *workers)
    ]
    try:
        wait_for(lambda: any(c.status == "LISTEN" for c in connections_at(int(port))))
        with start_tune(*study[1:], "--workers", 2, cwd=tmp_path) as process:
            err = process.communicate()[1]
        assert process.returncode == 0, err
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
    assert tuner.show("study").runs > 0


def connections_at(port):
    return [each for each in psutil.net_connections("tcp") if each.laddr.port == port]


@pytest.mark.slow
@pytest.mark.xdist_group("kernels")
@pytest.mark.parametrize("file", sorted(ROOT.glob("studies/thesis/*.toml")), ids=lambda f: f.stem)
def test_the_files_of_the_thesiss_experiment(file):
    assert tuner.check(tuner.load_study(file, test_instances=[])).ok
