"""A random history of an office: what happens to it, what its operator does by the runbook, and what must hold."""

import json
import random
from copy import deepcopy

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.revisions import KEY, is_final
from freehold.config import Config
from freehold.effects import Effect, changes_between
from freehold.errors import FreeholdError, InternalFault
from freehold.store.catalog import Store
from freehold.tables.indices import section_of
from storage import decisions, drafts
from storage.history import History
from storage.verify import verify
from tests.histories.register import FIRST_MONTH, REGIONS, Register
from tests.histories.settings import draw_change, draw_method, is_valid_change, with_value
from tests.support import Project, series

START = {
    "name": "history",
    "simulated": True,
    "sales": {
        "files": ["deliveries/*"],
        "keep_archived": True,
        "deleted": {"status": ["D"]},
        "columns": {"sale_id": "id"}
        | {name: name for name in ("price", "date", "region", "floor_area", "kind", "status")},
    },
    "macro": {"cpi": {"files": "cpi.csv"}},
    "index": {"headline": {"method": "time_dummy", "formula": "log(floor_area) + kind + C(region)"}},
}
EVENTS = {
    "late_sales": 1,
    "wrong_prices": 1,
    "false_sales": 1,
    "mending": 3,
    "archiving": 2,
    "merger": 1,
    "setting": 5,
    "method": 2,
    "second_series": 1,
    "withdrawal": 2,
}
"""How often each happens. Each is the method of that name."""
TOLERANCE = 0.015
"""In logs. The errors that are put into the deliveries are 5% and more."""
REVISION_CHECKS = {"final_revision", "revision_gap", "base_moved", "dropped_series"}
"""A sound change of the config may set these off."""


class Office(Project):
    def __init__(self, folder, seed):
        super().__init__(folder)
        self.random, self.register = random.Random(seed), Register(folder, seed)
        self.settings, self.waived = deepcopy(START), set()
        self.sound_settings = self.settings
        """Those of the last run that went through."""
        self.month = FIRST_MONTH + 26
        self.mendings, self.mergers = [], []
        self.may_have_lost_files = False
        self.finals = {}
        """By release, every figure that it or a release before it has made final."""
        self.log, self.errors = [], []

        months = pd.date_range("2017-01", periods=240, freq="MS")
        pd.DataFrame({"date": months, "value": 100 * 1.001 ** np.arange(240)}).to_csv(folder / "cpi.csv", index=False)
        self.register.deliver(self.register.sales(range(FIRST_MONTH, self.month + 1)))

    @property
    def config(self):
        settings = self.settings
        for check in self.waived:
            settings = with_value(settings, ("checks", check), "warn")
        return Config.checked(settings).at(self.path)

    @property
    def sound_config(self):
        return Config.checked(self.sound_settings).at(self.path)

    @property
    def store(self):
        return Store.of(self.sound_config)

    def live(self, steps):
        """Each step is a few events, usually a new month, and a run."""
        try:
            self.run_by_the_runbook()
            for _ in range(steps):
                for event in self.random.choices(list(EVENTS), list(EVENTS.values()), k=self.random.randint(1, 3)):
                    self.log.append(f"{event}: {getattr(self, event)()}")
                if self.random.random() < 0.75:
                    self.month += 1
                    self.register.deliver(self.register.sales([self.month]))
                self.run_by_the_runbook()
        except Exception as error:
            error.add_note("\n".join(["The history:", *self.log]))
            raise

    # What happens

    def _past_months(self):
        """The year before the provisional months, but never the first year, which holds the base."""
        return range(max(self.month - 14, FIRST_MONTH + 12), self.month - 2)

    def late_sales(self):
        rows = self.register.sales(range(self.month - 4, self.month + 1), f"late{len(self.log)}-")
        return self.register.deliver(rows.sample(12, random_state=self.register.random))

    def wrong_prices(self):
        if self.mendings:
            return None
        self.mendings.append(self.register.sales(self._past_months()))
        return self.register.deliver(self.register.sales(self._past_months(), error=0.08))

    def false_sales(self):
        if self.mendings:
            return None
        rows = self.register.sales(self._past_months(), f"false{len(self.log)}-", error=-0.1)
        deletions = rows if self.random.random() < 0.5 else rows[["id", "month", "level"]]
        self.mendings.append(deletions.assign(status="D"))
        return self.register.deliver(rows)

    def mending(self):
        """Corrections, or deletion records with or without a date."""
        return self.register.deliver(self.mendings.pop()) if self.mendings else None

    def archiving(self):
        """Move away any files that the store has read, even if only a draft or a withdrawn edition has."""
        waiting = drafts.waiting(self.store)
        editions = [*self.store.releases(), *([waiting] if waiting else [])]
        read = {snapshot.name for edition in editions for snapshot in edition.manifest.deliveries}
        present = sorted(name for name in read if (self.folder / name).exists())
        if not self.config.sales.keep_archived:
            return None
        moved = self.random.sample(present, min(len(present), 3))
        for name in moved:
            (self.folder / name).unlink()
        return moved

    def merger(self):
        if len(self.mergers) == len(REGIONS) - 2:
            return None
        self.mergers.append(f"{REGIONS[-1 - len(self.mergers)]},{REGIONS[-2 - len(self.mergers)]}")
        (self.folder / "mergers.csv").write_text("\n".join(["old,new", *self.mergers, ""]))
        self.settings = with_value(self.settings, ("regions", "mergers"), "mergers.csv")
        return self.mergers[-1]

    def setting(self):
        self.settings, description = draw_change(self.settings, self.random)
        return description

    def method(self):
        self.settings, description = draw_method(self.settings, self.random)
        return description

    def second_series(self):
        options = None if "second" in self.settings["index"] else {"method": "median"}
        changed = with_value(self.settings, ("index", "second"), options)
        self.settings = changed if is_valid_change(self.settings, changed) else self.settings
        return options

    def withdrawal(self):
        if len(self.store.state().standing) < 2:
            return None
        withdrawn = decisions.withdraw(self.sound_config, decisions.Person("head"), self.store.release().id, "a test")
        self.check_store()
        return withdrawn.id

    # What the operator does

    def run_by_the_runbook(self):
        """Run, and answer each refusal with the runbook's cure, until the month is published or drafted."""
        request = {"draft": self.random.random() < 0.3}
        self.waived = set()
        while True:
            before = self.fingerprint()
            try:
                edition = self.build(periods.label(self.month), by="builder", **request)
                break
            except InternalFault:
                raise
            except FreeholdError as refusal:
                self.log.append(f"refused: {str(refusal)[:300]}")
                assert self.fingerprint() == before, "A refused run has changed the store."
                assert self.cure(request), "The runbook has no cure."
        self.sound_settings = self.settings
        self.may_have_lost_files |= not self.config.sales.keep_archived
        self.log.append(f"built {edition.id}")
        if isinstance(edition, drafts.Draft):
            edition = self.decide_on_draft()
        self.check_store()
        if edition:
            self.check_release(edition)

    def cure(self, request):
        """Apply the first cure that fits and has not been tried. The operator never reads a message."""
        blocked = self.blocking_checks() - self.waived
        has_new_settings = self.settings != self.sound_settings
        if unkept := self.archived_files_in_doubt():
            kept = [*self.config.archive.keep, *unkept]
            self.settings = with_value(self.settings, ("archive", "keep"), kept)
            self.sound_settings = with_value(self.sound_settings, ("archive", "keep"), kept)
        elif self.needs_restating() != bool(request.get("restate")):
            request["restate"] = "a new base or frequency" if self.needs_restating() else None
        elif blocked and (blocked <= REVISION_CHECKS or not has_new_settings):
            self.waived |= blocked
        elif not request["draft"] and self.has_been_refused_by_a_person():
            request["draft"] = True
        elif has_new_settings:
            self.log.append("the config is changed back")
            self.settings = self.sound_settings
        else:
            return False
        return True

    def blocking_checks(self):
        records = [json.loads(path.read_text()) for path in self.config.work_path.glob("builds/*/*/record.json")]
        return {check["name"] for record in records for check in record["checks"] if check["outcome"] == "block"}

    def archived_files_in_doubt(self):
        """Those that are gone, and that no standing release has read."""
        read = {snapshot.name for release in self.store.state().standing for snapshot in release.manifest.deliveries}
        gone = [name for name in self.register.delivered if not (self.folder / name).exists()]
        return [name for name in gone if name not in read and name not in self.config.archive.keep]

    def needs_restating(self):
        history = History(self.store.state().standing, periods.label(self.month))
        changes = [
            change
            for release in history.predecessors(self.config.index).values()
            for change in changes_between(release.manifest.config, self.config)
        ]
        return any(change.effect is Effect.FIGURES_RESTATED for change in changes)

    def has_been_refused_by_a_person(self):
        state = self.store.state()
        editions = [release.id for release in state.releases if release not in state.standing]
        editions += [rejection["release"] for rejection in drafts.rejections(self.store)]
        return any(edition.startswith(periods.label(self.month)) for edition in editions)

    def decide_on_draft(self):
        decision = self.random.choice(["approve", "approve", "reject", "wait"])
        self.log.append(f"draft: {decision}")
        if decision == "approve" or not self.store.state().standing:
            return decisions.approve(self.config, decisions.Person("head"))
        if decision == "reject":
            decisions.reject(self.config, decisions.Person("head"), "a test")
        return None

    # What must hold

    def check_store(self):
        assert verify(self.store)[1] == []

    def check_release(self, release):
        if release.id in self.finals:
            return
        standing = self.store.state().standing
        before = None if len(standing) == 1 or release.manifest.restated else standing[-2].id
        table = release.read("indices")
        self.check_finals(release, table, self.finals.get(before, {}))
        self.check_deliveries(release, standing)
        self.check_newest_figure(release, table, before)

    def check_finals(self, release, table, earlier):
        finals = table[is_final(table)].set_index(KEY)["value"].to_dict()
        promised = {key: value for key, value in earlier.items() if section_of(key[0]) in release.manifest.series_names}
        moved = [key for key, value in promised.items() if finals.get(key) != value]
        assert not moved, f"{len(moved)} final figures have moved or gone, such as {moved[0]}."
        self.finals[release.id] = earlier | finals

    def check_deliveries(self, release, standing):
        read = [snapshot.name for snapshot in release.manifest.deliveries]
        dropped = {record.name for each in standing for record in each.manifest.dropped}
        lost = set(self.register.delivered) - set(read)
        assert lost <= (dropped if self.may_have_lost_files else set()), f"{lost} are no longer read."
        assert read == sorted(read), "The deliveries are out of order."

    def check_newest_figure(self, release, table, before):
        figures = series(table)["value"].dropna()
        period = figures.index[-1]
        if ("headline", "property", "ALL", period) in self.finals.get(before, {}):
            return
        names = [snapshot.name for snapshot in release.manifest.deliveries]
        truth = self.register.true_index(names, period, release.base("headline"))
        error = abs(np.log(figures[period] / truth))
        self.errors.append(error)
        assert error < TOLERANCE, f"{period} is {figures[period]:.1f}, not {truth:.1f}."
