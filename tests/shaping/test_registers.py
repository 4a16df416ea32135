import shutil

import numpy as np
import pytest

from tests.shaping import registers
from tests.support import ROOT, Project, freehold_command, series


def built(name, folder):
    shutil.copy(ROOT / "examples" / name / "freehold.toml", folder)
    getattr(registers, name)(folder / "data")
    project = Project(folder)
    return project, project.build()


def assert_true_index(release):
    values = series(release.read("indices"))["value"]
    months = 24 // len(values)
    np.testing.assert_allclose(values, 100 * np.exp(0.01 * months * np.arange(len(values))), rtol=0.045)


@pytest.mark.slow
def test_england_with_certificates(tmp_path):
    project, release = built("england", tmp_path)
    assert_true_index(release)
    expected = dict.fromkeys(["deletion", "withdrawn", "superseded", "drop"], 40)
    assert release.facts("clean_sales")["set_aside"] == expected | {"outlier": 1}
    assert set(release.read("indices")["region"]) == {"ALL", "B", "LS", "NR"}
    joined = release.facts("sales")["joins"]["certificates"]
    assert 29 <= joined["unmatched"] <= 35
    attributes = release.read("panel_attributes")
    assert attributes.query("attribute == 'floor_area'")["value"].max() < 150
    assert not {"postcode", "house", "flat", "address"} & set(attributes["attribute"])
    traced = project.command("trace", "--sale", "{2019-01-1}").stdout
    assert "joined to data/certificates/one/certificates.csv, line 1442" in traced
    assert "derived: region" in traced
    assert project.command("reproduce").exit_code == 0


@pytest.mark.slow
def test_france_keeps_one_row_of_each_deed_for_one_home(tmp_path):
    _, release = built("france", tmp_path)
    assert_true_index(release)
    facts = release.facts("clean_sales")
    assert facts["kept"] + facts["set_aside"].get("outlier", 0) == registers.HOMES
    assert facts["set_aside"]["bundle"] == 100
    assert not release.warnings


@pytest.mark.slow
def test_new_south_wales(tmp_path):
    _, release = built("new_south_wales", tmp_path)
    assert_true_index(release)
    facts = release.facts("clean_sales")
    assert (facts["read"], facts["set_aside"]["bundle"]) == (registers.HOMES + 60, 60)
    assert any("no size" in warning for warning in release.warnings)


@pytest.mark.parametrize("name", ["france", "new_south_wales"])
@pytest.mark.slow
def test_init_alone_shapes_them_too(tmp_path, name):
    getattr(registers, name)(tmp_path / "data")
    project = Project(tmp_path)
    result = freehold_command("init", tmp_path / "data/**/*.*", "--output", project.path)
    assert result.exit_code == 0, result.stderr
    assert_true_index(project.build())
