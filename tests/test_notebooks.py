"""Every notebook, with its cell of parameters followed by smaller ones. And `zoo fit` on the same
models, which then compile once."""

import json
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from typer.testing import CliRunner

import zoo
from zoo.cli import app

FOLDER = Path(__file__).parents[1] / "notebooks"
SHORT = dict(warmup=20, draws=20, thin=1)
PAIR = dict(blocks={"macro": ["GDPC1"], "financial": ["GS10"]}, unclassified=["UNRATE"])
SMALL = {
    "quick-start": dict(lengths=SHORT),
    "common-volatility": dict(
        lengths=SHORT, dataset="demo", options=dict(lags=2, factor_lags=1, effect_lags=1)
    ),
    "priors": dict(lengths=SHORT | {"draws": 100}),
    "order-invariant": dict(
        lengths=SHORT, dataset="demo", options=PAIR | dict(lags=1, idiosyncratic_volatility=False)
    ),
    "endogenous": dict(lengths=SHORT),
    "markov-switching": dict(starts=3, replicates=5),
    "recursive-orderings": dict(periods=2000),
    "sampler-race": dict(stochastic_volatility=False, settings=SHORT | {"by_block": False}),
    "your-own": dict(lengths=SHORT, replicates=200),
    "identification": dict(replicates=20, draws=200),
    "jln": dict(lengths=SHORT, first_origin="2018"),
    "smooth-transition": dict(lengths=SHORT, series=["VXO", "GDPC1"], lags=1),
}
GROUPS = dict.fromkeys(["quick-start", "common-volatility", "priors"], "demo") | {
    "markov-switching": "switching likelihood"
}


def grouped(name, *values):
    return pytest.param(
        name, *values, marks=pytest.mark.xdist_group(GROUPS.get(name, name)), id=name
    )


@pytest.fixture
def setting(name, request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    if name in ("endogenous", "markov-switching", "smooth-transition"):
        monkeypatch.setenv("ZOO_DATA_DIR", str(request.getfixturevalue("data_dir")))
    if name == "markov-switching":
        request.getfixturevalue("optimised")
    plt.close("all")


def test_none_is_left_out():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(SMALL)


def install_cell(name):
    cells = json.loads((FOLDER / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return "".join(cells[1]["source"])


def test_all_have_one_install_cell():
    assert len(set(map(install_cell, SMALL))) == 1


@pytest.mark.parametrize(
    ("plugin", "has_gpu", "extras"),
    [
        (None, True, []),
        ("jax_cuda12_plugin", False, ["jax[cuda12-local]"]),
        ("jax_cuda12_plugin", True, ["jax[cuda12]"]),
        ("jax_cuda13_plugin", True, ["jax[cuda13]"]),
        ("libtpu", False, ["jax[tpu]"]),
    ],
)
def test_the_install_cell_keeps_numpy_and_moves_the_plugin(monkeypatch, plugin, has_gpu, extras):
    """`.ci/colab.py` runs it for real."""
    shell, commands = InteractiveShell.instance(), []
    with monkeypatch.context() as patch:
        patch.setitem(shell.magics_manager.magics["line"], "pip", lambda s: commands.append(s))
        patch.setattr("importlib.util.find_spec", lambda name: name == plugin or None)
        patch.setattr("shutil.which", lambda _: has_gpu)
        shell.run_cell(install_cell("quick-start")).raise_error()
    (words,) = map(shlex.split, commands)
    assert f"numpy=={np.__version__}" in words
    assert [word for word in words if word.startswith("jax")] == extras
    assert "--quiet" not in words


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
@pytest.mark.parametrize("name", list(map(grouped, SMALL)))
@pytest.mark.proof
def test_the_notebook_runs(name, setting, capsys):
    cells = json.loads((FOLDER / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    shell = InteractiveShell.instance()
    assert cells[1]["metadata"]["tags"] == ["install"]
    shell.reset()
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        shell.run_cell("".join(cell["source"])).raise_error()
        if cell["metadata"].get("tags") == ["parameters"]:
            assert SMALL[name].keys() <= shell.user_ns.keys()
            shell.push(SMALL[name])
    assert plt.get_fignums()
    if name == "priors":
        scale = shell.user_ns["controls"].children[2]
        scale.value = 0.4
        assert "Preview, with Pareto k" in capsys.readouterr().out
        scale.value = 0.05
        assert "Refitted." in capsys.readouterr().out


LENGTHS = " --warmup 20 --draws 20"


@pytest.mark.parametrize(
    ("name", "arguments", "table"),
    [
        grouped(
            "common-volatility",
            "--dataset demo --lags 2 --option factor_lags=1 --option effect_lags=1" + LENGTHS,
            "uncertainty",
        ),
        grouped(
            "order-invariant",
            "--dataset demo --lags 1 --block macro=GDPC1 --block financial=GS10 "
            "--unclassified UNRATE --option idiosyncratic_volatility=false" + LENGTHS,
            "classification",
        ),
        grouped(
            "endogenous",
            "--dataset bivariate-jln --uncertainty JLN --lags 2" + LENGTHS,
            "forecasts",
        ),
        grouped(
            "markov-switching",
            "--dataset epu4 --lags 3 --transition GDP7 --method maximum-likelihood "
            "--starts 3 --replicates 0",
            "regimes",
        ),
    ],
)
@pytest.mark.proof
def test_the_command_fits_the_model(name, arguments, table, setting):
    command = f"fit --model {name} --no-report --output . {arguments}"
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    assert result.exit_code == (0 if name == "markov-switching" else 3), result.output
    assert name.replace("-", "") in type(zoo.load("fit.nc").model).__name__.lower()
    assert pd.read_csv(f"{table}.csv").notna().all(axis=None)
