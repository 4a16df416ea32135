"""Random histories of a simulated register, and its figures from the ledger and from memory."""

import numpy as np
import pandas as pd

from freehold import periods, regional_panel
from freehold.compilation.index import estimate_series
from freehold.compilation.usable import usable_by_none
from freehold.estimation.method import Surroundings
from freehold.sales import cleaning
from freehold.sales.reading import read_all
from freehold.sales.regions import hierarchy, read_mergers
from storage.build import Build
from storage.ledger import measures, series
from tests.support import Project, small_sales

FIRST = periods.parse_month("2019-01")
FORMULAS = ("log(floor_area) + kind + C(region)", "log(floor_area):kind", "bs(floor_area, df=4) + C(region)")
CLEANING = ("", "outliers = { threshold = 2, min_sales = 12 }", 'outliers = { threshold = 2, by = ["kind"] }')
BUNDLES = ("", 'bundles = "sum"', 'bundles = "drop"')
SHAPING = """status = "status"
[sales.deleted]
status = ["D"]
[sales.derive]
floor_area = "floor_area + fill(annex, 0)"
[sales.join.annexes]
files = ["annexes/*"]
on = ["region", "kind"]
as_of = "built"
columns = { region = "region", kind = "kind", built = "date", annex = "floor_area" }
"""
OPTIONS = ("", "window = 3", "robust = false", 'weights = "floor_area"', 'keep = { kind = ["terraced", "flat"] }')


class History(Project):
    """Each method that starts with `_event` is something that can happen between two runs."""

    def __init__(self, folder, seed, with_trends=False):
        super().__init__(folder)
        self.with_trends = with_trends
        self.random, self.month, self.files = np.random.default_rng(seed), FIRST + 13, 0
        self.settings = {"formula": 0, "cleaning": seed % 3, "options": seed % 5, "quarterly": False, "merged": False}
        self.settings |= {"bundles": seed % 3, "cumulative": False}
        (folder / "mergers.csv").write_text("old,new\nwest,north\n")
        (folder / "annexes").mkdir()
        self.add(self.sales(FIRST, 14))
        self._event_table()
        self.apply()

    def sales(self, month, months=1, per_month=30):
        rows = small_sales(periods.label(month), months, per_month, self.random.integers(2**30))
        return rows.assign(id=f"{self.files}-" + rows["id"], price=rows["price"] * np.exp(0.01 * (month - FIRST)))

    def add(self, rows, prefix="b"):
        self.files += 1
        self.deliver(f"{prefix}{self.files}.csv", rows if "status" in rows else rows.assign(status="A"))

    def some(self, count):
        paths = sorted(self.folder.glob("deliveries/*"))
        rows = pd.concat(pd.read_csv(path, parse_dates=["date"]) for path in paths)
        return rows.iloc[self.random.choice(len(rows), count, replace=False)]

    def apply(self):
        chosen = self.settings
        regions = 'mergers = "mergers.csv"' if chosen["merged"] else 'groups = { upper = ["north", "east"] }'
        self.configure(
            f"{SHAPING}[cleaning]\n{BUNDLES[chosen['bundles']]}\n"
            f"{CLEANING[chosen['cleaning']]}\n[regions]\n{regions}\n"
            f'[index.headline]\nformula = "{FORMULAS[chosen["formula"]]}"\n{OPTIONS[chosen["options"]]}\n'
            + f'[index.trends]\nmethod = "hierarchical"\nformula = "{FORMULAS[chosen["formula"]]}"\nstartup = 1\n'
            * self.with_trends
            + f'[index.pooled]\nmethod = "time_dummy"\nformula = "{FORMULAS[chosen["formula"]]}"\n',
            top='frequency = "quarter"' if chosen["quarterly"] else "",
        )
        if chosen["cumulative"]:
            self.path.write_text(self.path.read_text().replace("[sales]", "[sales]\ncumulative = true"))

    def advance(self, event=None):
        event = event or self.random.choice(EVENTS)
        getattr(self, f"_event_{event}")()
        self.apply()
        return event

    def _event_month(self):
        self.month += 1
        self.add(pd.concat([self.sales(self.month), self.sales(self.month - 3, 3, 4)]))

    def _event_late(self):
        self.add(self.sales(int(self.random.integers(FIRST - 1, self.month + 2)), per_month=9))

    def _event_correction(self):
        self.add(self.some(8).assign(price=lambda rows: rows["price"] * 1.3), self.random.choice(["a", "b"]))

    def _event_redating(self):
        rows = self.some(8)
        moved = rows.assign(date=rows["date"] + pd.to_timedelta(self.random.integers(-70, 70, 8), "D"))
        self.add(pd.concat([moved[:5], moved[5:].assign(price=250_000), rows[:2]]))

    def _event_resending(self):
        self.add(self.some(60))

    def _event_copy(self):
        self.files += 1
        source = self.random.choice(sorted(self.folder.glob("deliveries/*")))
        (self.folder / f"deliveries/{self.random.choice(['a', 'b'])}{self.files}.csv").write_bytes(source.read_bytes())

    def _event_removal(self):
        if others := sorted(path for path in self.folder.glob("deliveries/*") if path.name != "b1.csv"):
            self.random.choice(others).unlink()

    def _event_labels(self):
        rows = self.sales(int(self.random.integers(FIRST + 1, self.month + 1)), per_month=16)
        kinds, regions = ["flat", "TERRACED", "detached"], ["centre", "East", "north", None]
        self.add(rows.assign(kind=self.random.choice(kinds, 16), region=self.random.choice(regions, 16)), "a")

    def _event_dirt(self):
        rows = self.some(6).reset_index(drop=True).astype({"floor_area": float})
        rows.loc[0, "date"], rows.loc[1, "price"], rows.loc[2, "floor_area"], rows.loc[3, "id"] = None, 0, 0, None
        rows.loc[4, "date"] = pd.Timestamp("1931-05-01")
        self.add(rows)

    def _event_deletion(self):
        rows = self.some(8).assign(status="D")
        self.add(pd.concat([rows[:4], rows[4:].assign(date=pd.NaT, price=None), rows[:1].assign(status="A")]))

    def _event_deeds(self):
        rows = self.some(6).dropna(subset="price").assign(price=lambda own: 2 * own["price"], status="A")
        others = rows.assign(floor_area=[70, 80, None, 90, 60, 50][: len(rows)])
        self.add(pd.concat([rows, others[:3], others[3:].assign(id=others["id"][3:] + "b")]))

    def _event_table(self):
        rows = self.some(5).assign(floor_area=self.random.integers(1, 9, 5))
        rows.to_csv(self.folder / f"annexes/{len(list(self.folder.glob('annexes/*')))}.csv", index=False)

    def _event_setting(self):
        name = self.random.choice([name for name in self.settings if name != "cumulative"])
        choices = {"formula": len(FORMULAS), "cleaning": len(CLEANING), "options": len(OPTIONS), "bundles": 3}
        choices = choices.get(name, 2)
        self.settings[name] = int((self.settings[name] + self.random.integers(1, choices)) % choices)

    def from_the_ledger(self, work="store.work"):
        build = Build(self.config.model_copy(update={"work": work}), periods.label(self.month))
        build.begin(build.intake.take_snapshots(), 0)
        sales, around = build.sales, self._surroundings(build.sales.regions)
        indices = {
            name: series.estimate(sales, build.parts, name, method, "2019-Q2", around)
            for name, method in build.config.index.items()
        }
        return _comparable(sales.quarantine, measures.panel_of(sales, build.described), indices)

    def from_memory(self):
        """By the library's functions for whole tables, which know nothing of months, hashes or caches."""
        config, paths = (
            self.config,
            sorted(self.folder.glob("deliveries/*"), key=lambda p: (p.name[0], int(p.stem[1:]))),
        )
        rows = read_all(config.sales, self.folder, config.needed_columns).sales
        if config.regions.mergers:
            rows["region"] = read_mergers(self.folder / "mergers.csv").apply(rows["region"])
        contents = [path.read_bytes() for path in paths]
        repeated = [f"deliveries/{path.name}" for i, path in enumerate(paths) if contents[i] in contents[:i]]
        methods = config.index.values()
        cleaned = cleaning.clean(
            rows, config.cleaning, config.frequency, self.month, repeated, lambda rows: usable_by_none(methods, rows)
        )
        kept, calendar = cleaned.kept, periods.Calendar.covering(cleaned.kept["date"], config.frequency, self.month)
        around = self._surroundings(kept["region"].cat.remove_unused_categories().cat.categories)
        indices = {name: estimate_series(kept, m, calendar, "2019-Q2", around) for name, m in config.index.items()}
        return _comparable(cleaned.quarantine, regional_panel(kept, config.frequency), indices)

    def _surroundings(self, regions):
        links = [(region, parent) for parent, own in self.config.regions.groups.items() for region in own]
        return Surroundings(parents=hierarchy(links, regions))


EVENTS = [name.removeprefix("_event_") for name in vars(History) if name.startswith("_event_")]


def _comparable(quarantine, panel, indices):
    tables = {"quarantine": quarantine, "prices": panel.prices.query("sales > 0"), "attributes": panel.attributes}
    for name, index in indices.items():
        tables |= {name: index.table.assign(price=index.typical_prices), f"{name} exclusions": index.exclusions}
        tables[f"{name} notes"] = pd.DataFrame(
            {"note": [note.partition(". The sales have")[0] for note in index.notes]}
        )
    return {
        name: table.astype(dict.fromkeys(table.select_dtypes("category"), "str")).reset_index(drop=True)
        for name, table in tables.items()
    }


def assert_same(ours, theirs, story, **tolerance):
    assert list(ours) == list(theirs)
    for name in ours:
        pd.testing.assert_frame_equal(ours[name], theirs[name], obj=f"{name} after {story}", **tolerance)
