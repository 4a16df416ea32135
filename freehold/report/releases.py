"""The page that lists all of a store's releases."""

from contextlib import suppress
from typing import Any

from freehold import periods
from freehold.errors import FreeholdError
from freehold.report.page import own_file, template
from freehold.sales.selection import market_rows
from freehold.store.catalog import REPORT, Release, State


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
    about["remark"] = f"Restated: {release.manifest['restated']}" if release.manifest["restated"] else ""
    for series in list(release.manifest["settings"]["index"])[:1]:
        about["figures"] = _headline(release, series)
    return about


def _headline(release: Release, series: str) -> dict[str, Any] | None:
    """The last figure. It is asked of every release at each publication, so it reads little."""
    rows = market_rows(release.read("indices", series, ["region", "component", "period", "value", "incomplete"]))
    if not (levels := rows.set_index("period")["value"].dropna().to_dict()):
        return None
    number, frequency = periods.parse(last := max(levels))
    earlier = levels.get(periods.label(number - periods.per_year(frequency), frequency))
    change = f"{100 * (levels[last] / earlier - 1):+z.1f}%".replace("-", "−") if earlier else "–"
    return {
        "period": last,
        "level": f"{levels[last]:.1f}",
        "base": release.base(series),
        "change": change,
        "incomplete": bool(rows["incomplete"][rows["period"] == last].iloc[0]),
    }
