"""The report as one HTML page that needs nothing else."""

from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from pydantic_core import to_json

from freehold.charts.kinds import Chart
from freehold.report import analysis_sections, index_sections, panel_sections, record_sections
from freehold.report.contents import Edition
from freehold.store.catalog import LIST_OF_RELEASES


@cache
def chart_library() -> str:
    """Vega, Vega-Lite and Vega-Embed as one script."""
    import vl_convert

    return vl_convert.javascript_bundle()  # type: ignore[call-arg]


def render(edition: Edition, library: str) -> str:
    further = (index_sections.further, panel_sections.sections, analysis_sections.sections, record_sections.sections)
    bulletin = list(index_sections.bulletin(edition))
    research = [section for sections in further for section in sections(edition)]
    # A release without indices has nothing else to lead with.
    bulletin, research = (bulletin, research) if bulletin else (research[:1], research[1:])
    charts = [_packed(chart, edition) for own in bulletin + research for chart in own.all_charts]
    manifest = edition.manifest
    return template("page.html").render(
        title=manifest.title,
        manifest=manifest,
        bulletin=bulletin,
        research=research,
        all_releases=f"../../{LIST_OF_RELEASES}",
        # No text of a user's can end the script element that holds this.
        charts=to_json(charts, inf_nan_mode="null").decode().replace("<", "\\u003c"),
        library=library,
        style=own_file("page.css"),
        script=own_file("page.js"),
    )


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.tests["figures"] = lambda cells: cells.astype(str).str.fullmatch(r"[-+−–\d.,% ]*(to [\d.+−]+)?").all()
    return environment.from_string(own_file(name))


def own_file(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _packed(chart: Chart, edition: Edition) -> dict[str, Any]:
    data, spec = chart.data, chart.spec
    if "region" in data and len(edition.names):
        data = data.assign(name=edition.named(data["region"]))
        spec = _by_name(spec, dict(zip(data["region"], data["name"], strict=True)))
    columns = {name: _column(cells) for name, cells in data.items()}
    own = {"title": chart.title, "unit": chart.unit, "selector": chart.selector, "picks": chart.picks}
    return own | {"spec": spec, "data": columns}


def _by_name(spec: Any, names: dict[str, str]) -> Any:
    """With the region's name wherever its code would be shown."""
    if isinstance(spec, list):
        return [_by_name(part, names) for part in spec]
    if not isinstance(spec, dict):
        return spec
    named: dict[str, Any] = {"field": "name"} if spec.get("field") == "region" else {}
    if named and "scale" in spec:
        named["scale"] = spec["scale"] | {"domain": [names[region] for region in spec["scale"]["domain"]]}
    return {key: part if key == "data" else _by_name(part, names) for key, part in spec.items()} | named


def _column(cells: pd.Series) -> dict[str, Any]:
    """Text as codes and labels, and numbers to five digits, since national data would otherwise be too large."""
    if cells.dtype.kind in "iub":
        return {"values": cells.tolist()}
    if cells.dtype.kind != "f":
        codes, labels = pd.factorize(cells)
        return {"values": codes.tolist(), "labels": labels.tolist()}
    scale = 10 ** (4 - np.floor(np.log10(cells.abs().where(cells != 0, 1)))).clip(0, 15)
    return {"values": ((cells * scale).round() / scale).astype(object).where(np.isfinite(cells), None).tolist()}
