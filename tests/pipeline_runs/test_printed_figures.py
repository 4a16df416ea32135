"""What a run says of the figures that it publishes."""

import re

import pytest

from tests.support import HEADLINE, series, small_sales

MEDIAN = '[index.{}]\nmethod = "median"\n'


def printed_levels(output):
    return re.findall(r"^(index_\w+): ([\d.]+ in .*)$", output, re.MULTILINE)


def test_a_run_prints_the_linked_figure_and_names_the_series_that_has_unapplied_revisions(project):
    sales = small_sales()
    # The homes that sell grow, so that a median runs ahead of a hedonic index.
    growth = 1.01 ** (sales.index // 60)
    project.deliver("sales.csv", sales.assign(floor_area=sales["floor_area"] * growth, price=sales["price"] * growth))
    project.configure(MEDIAN.format("headline") + MEDIAN.format("plain-median"))
    project.build("2020-11")
    project.configure(HEADLINE + MEDIAN.format("plain-median"))
    output = project.run()

    release = project.store.release()
    linked = series(release.read("indices"))["value"].iloc[-1]
    median = series(release.read("indices"), "plain-median")["value"].iloc[-1]
    unapplied = series(release.read("unapplied_revisions"))
    assert unapplied["linked"].iloc[-1] != pytest.approx(unapplied["estimate"].iloc[-1], rel=0.05)
    expected = [("index_headline", f"{linked:.1f} in 2020-12"), ("index_plain_median", f"{median:.1f} in 2020-12")]
    assert printed_levels(output) == expected
    assert f"indices: headline is {linked:.1f} in 2020-12;" in output
    largest = (unapplied["linked"] - unapplied["published"]).abs().max()
    assert f"final figures, of up to {largest:.2f} points in headline\n" in output

    again = project.run()
    assert "Nothing changed" in again
    assert printed_levels(again) == expected


def test_the_figure_of_an_unfinished_period_is_printed_as_incomplete(project):
    project.configure(top='frequency = "quarter"')
    value = series(project.build("2020-11").read("indices"))["value"]["2020-Q4"]
    output = project.run("--release", "2020-11")
    assert printed_levels(output) == [("index_headline", f"{value:.1f} in 2020-Q4 (incomplete)")]
