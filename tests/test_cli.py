"""The commands end to end, on runs too short to converge."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from zoo.cli import app

SHORT = ["--warmup", "150", "--draws", "50", "--thin", "1"]


def zoo_command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_demo_prints_a_verdict_and_writes_plots(tmp_path, threefry):
    result = zoo_command("demo", "--output", tmp_path / "new", *SHORT)
    assert result.exit_code == 0
    assert "Not converged" in result.output
    assert {path.name for path in tmp_path.glob("new/*")} == {"uncertainty.png", "responses.png"}


def test_the_replication_finds_factors_like_the_outside_indexes(tmp_path, data_dir, optimised):
    arguments = ["--output", tmp_path, "--data-dir", data_dir, *SHORT]
    assert zoo_command("replicate", "common-volatility", *arguments).exit_code == 0
    assert len(list(tmp_path.glob("figure?.png"))) == 7
    shocks = pd.read_csv(tmp_path / "table2.csv")
    assert len(shocks) == 10
    assert shocks["correlation"].abs().max() < 0.35
    table = pd.read_csv(tmp_path / "correlations.csv", index_col=0)
    assert (table.loc[["macro with JLN", "financial with LMN"], "ours"] >= 0.6).all()


@pytest.mark.parametrize(
    ("folder", "draws", "message"), [("file/below", 5, "Cannot write"), (".", 0, "draws must be")]
)
def test_bad_input_gives_a_message_and_status_two(tmp_path, folder, draws, message):
    (tmp_path / "file").touch()
    result = zoo_command("demo", "--output", tmp_path / folder, "--draws", draws)
    assert result.exit_code == 2
    assert message in result.output
