import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from acquisition.errors import InputError
from app.cli.montage import montage
from processing.errors import DataError


def run(*arguments, spacing="16"):
    cli = typer.Typer()
    cli.command()(montage)
    typed = [*map(str, arguments), "--spacing", spacing]
    result = CliRunner().invoke(cli, typed, catch_exceptions=False)
    assert result.exit_code == 0
    return result


def test_json_is_alone_on_stdout_and_agrees_with_the_saved_lead_field(tmp_path):
    (tmp_path / "ranta19-leadfield.npz").write_text("mine")
    result = run("19", "--json", "--out", tmp_path)
    document = json.loads(result.stdout)
    assert "Resolving" in result.stderr
    assert (tmp_path / "ranta19-leadfield.npz").read_text() == "mine"
    assert (tmp_path / "ranta19-regions.png").read_bytes().startswith(b"\x89PNG")
    with np.load(tmp_path / "ranta19-leadfield-2.npz", allow_pickle=False) as saved:
        assert saved["leadfield"].shape == (document["electrodes"], document["regions"], 3)
        assert saved["source_regions"].shape == (document["sources"],)
        assert list(saved["labels"]) == document["labels"]


def test_several_montages_are_compared_and_names_stay_text(tmp_path):
    cap = tmp_path / "[red]$_$.txt"
    cap.write_text("C3 Cz C4 Pz Fz")
    assert "[red]$_$.txt" in run("ranta19", cap, "--out", tmp_path).stdout
    assert (tmp_path / "comparison.png").exists()
    wide, small = json.loads(run("ranta19", cap, "--json").stdout)["montages"]
    assert wide["regions"] > small["regions"]
    assert small["regions_within_mm_of_each"][1] == small["regions_within_mm"]


def test_labels_typed_without_quotes_are_one_montage():
    assert "these 4 electrodes" in run("C3,", "Cz,", "C4", "Pz").stdout


def test_bad_options_are_refused(tmp_path):
    with pytest.raises(DataError, match="from 6 to 20 mm"):
        run("19", spacing="1")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="another --out"):
        run("19", "--out", tmp_path / "file")
