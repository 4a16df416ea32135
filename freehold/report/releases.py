"""The page that lists all of a store's releases."""

from contextlib import suppress
from typing import Any

from freehold.errors import FreeholdError
from freehold.report.page import own_file, template
from freehold.store.catalog import REPORT, Release, State
from freehold.store.latest import read_latest_figure


def render_list(state: State) -> str:
    standing = [release for release in state.in_order if release in state.standing]
    current = {release.month: release.id for release in standing}
    rows, title, simulated = list[dict[str, Any]](), state.releases[0].store.name, False
    for release in state.in_order:
        row: dict[str, Any] = {"id": release.id, "link": f"releases/{release.id}/{REPORT}", "figures": None}
        row |= {"published": "", "status": "Damaged", "remark": ""}
        # One damaged release must not keep the others off the page.
        with suppress(FreeholdError):
            row |= _about(release, current.get(release.month), standing[-1:] == [release])
            title, simulated = release.title, release.manifest.simulated
        rows.insert(0, row)
    latest = next((row for row in rows if row["status"] == "Latest"), None)
    page = template("releases.html")
    return page.render(title=title, rows=rows, latest=latest, simulated=simulated, style=own_file("page.css"))


def _about(release: Release, current: str | None, is_latest: bool) -> dict[str, Any]:
    about: dict[str, Any] = {"published": release.published[:10]}
    if withdrawal := release.withdrawal:
        return about | {"status": "Withdrawn", "remark": f"On {withdrawal.at[:10]}: {withdrawal.reason}"}
    about["status"] = "Latest" if is_latest else "Published" if current == release.id else f"Replaced by {current}"
    about["remark"] = f"Restated: {release.manifest.restated}" if release.manifest.restated else ""
    for series in release.manifest.series_names[:1]:
        about["figures"] = _headline(release, series)
    return about


def _headline(release: Release, series: str) -> dict[str, Any] | None:
    figure = read_latest_figure(release, series)
    if figure is None:
        return None
    return {
        "period": figure.period,
        "level": f"{figure.value:.1f}",
        "base": release.base(series),
        "change": "–" if figure.on_year is None else f"{figure.on_year:+z.1f}%".replace("-", "−"),
        "incomplete": figure.incomplete,
    }
