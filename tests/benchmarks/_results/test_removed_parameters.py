"""A folder opens whole, even if its agent had a parameter that is now gone. Release 0.3.0 wrote this one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from sweeping import play

from persuasion_benchmarks._cli import main

FOLDER = Path(__file__).parents[2] / "support" / "results_with_probes"


def test_runs_with_probes_are_reported_beside_new_ones(tmp_path):
    folder, before = shutil.copytree(FOLDER, tmp_path / "results"), pd.read_csv(FOLDER / "summary.csv")
    with pytest.raises(ValueError, match="probes"):
        play(folder, "isotonic-ucb(probes=0.05)", "collectors", 30)
    play(folder, "random", "collectors", 30)
    assert CliRunner().invoke(main, ["report", str(folder)]).exit_code == 0
    after = pd.read_csv(folder / "summary.csv")
    old = after[after.agent.str.startswith("isotonic-ucb(probes=0.05)")].reset_index(drop=True)
    pd.testing.assert_frame_equal(old[before.columns].drop(columns="agent"), before.drop(columns="agent"))
    assert len(after) == 2
    assert "probes=0.05" in (folder / "report.html").read_text(encoding="utf-8")
