"""A random history of an office: what happens to it, what its operator does by the runbook, and what must hold."""

import json
import random
import shutil
import tempfile
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.revisions import KEY, is_final
from freehold.config import Archive, Config
from freehold.effects import Effect, changes_between
from freehold.errors import FreeholdError, InternalFault
from freehold.store.catalog import Store
from freehold.tables.indices import section_of
from storage import decisions, drafts
from storage.deliveries import DeliveriesInDoubt
from storage.history import History
from storage.verify import verify
from tests.histories.register import FIRST_MONTH, REGIONS, Register, write_delivery
from tests.histories.settings import draw_change, draw_method, is_valid_change, with_value
from tests.support import Project, series

START = {
    "name": "history",
    "simulated": True,
    "sales": {
        "files": ["deliveries/*"],
        "keep_archived": True,
        "join": {"kinds": {"files": "kinds.csv", "on": "kind", "columns": {"kind": "kind", "walls": "walls"}}},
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
    "bad_delivery": 1,
    "thin_file": 1,
    "rewriting": 1,
}
"""How often each happens. Each is the method of that name."""
TOLERANCE = 0.015
"""In logs. The errors that are put into the deliveries are 5% and more."""
LOSS_OF_SALES = {"vanished_sales", "replaced_sales"}
"""If a change of the config sets off one of these checks, the runbook's cure is to correct the config."""
SIDE_TABLES = {
    "kinds.csv": "kind,walls\nterraced,2\ndetached,4\n",
    "hierarchy.csv": "region,parent\nnorth,upper\neast,upper\nsouth,lower\nwest,lower\n",
    "names.csv": "region,name\nnorth,The North\n",
    "weights.csv": "region,weight\nnorth,4\neast,3\nsouth,2\nwest,1\n",
}


class NewOffice(Project):
    """One with another's config and all its sound deliveries, but with no store yet."""

    def __init__(self, folder, office):
        super().__init__(folder)
        shutil.copytree(office.folder, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("store*"))
        for name, rows in office.register.delivered.items():
            if name not in office.removed:
                write_delivery(rows, folder / name)
        self._config = office.config.model_copy(update={"archive": Archive()}).at(self.path)

    @property
    def config(self):
        return self._config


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
        self.has_rewritten = False
        self.removed = []
        """The deliveries that were taken away because they were wrong."""
        self.finals = {}
        """By release, every figure that it or a release before it has made final."""
        self.log, self.errors = [], []

        months = pd.date_range("2017-01", periods=240, freq="MS")
        pd.DataFrame({"date": months, "value": 100 * 1.001 ** np.arange(240)}).to_csv(folder / "cpi.csv", index=False)
        for name, text in SIDE_TABLES.items():
            (folder / name).write_text(text)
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
        self.settings, description = draw_change(self.settings, self.random, self.has_its_files)
        return description

    def has_its_files(self, settings):
        patterns = Config.checked(settings).input_patterns
        side_tables = [name for section, names in patterns.items() if section != "sales" for name in names]
        return all((self.folder / name).exists() for name in side_tables)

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

    def bad_delivery(self):
        """Next month's file is wrong. It is published, the edition is withdrawn, and the file is taken away."""
        self.run_by_the_runbook(may_draft=False)
        self.month += 1
        name = self.register.deliver(self.register.sales([self.month], f"bad{len(self.log)}-", error=0.06))
        self.run_by_the_runbook(may_draft=False)
        if self.random.random() < 0.5:
            self.thin_file()
            self.run_by_the_runbook(may_draft=False)
        for release in reversed(self.store.state().standing):
            if name in [snapshot.name for snapshot in release.manifest.deliveries]:
                decisions.withdraw(self.sound_config, decisions.Person("head"), release.id, "a wrong file")
        (self.folder / name).unlink()
        self.removed.append(name)
        return name, self.register.deliver(self.register.sales([self.month]))

    def thin_file(self):
        return self.register.deliver(self.register.sales([self.month + 1], f"early{len(self.log)}-")[:3])

    def rewriting(self):
        """A file is replaced by one with the same rows in another order."""
        present = sorted(name for name in self.register.delivered if (self.folder / name).exists())
        if not present:
            return None
        name = self.random.choice(present)
        self.has_rewritten = True
        return self.register.deliver(
            self.register.delivered[name].sample(frac=1, random_state=self.register.random), name
        )

    # What the operator does

    def run_by_the_runbook(self, may_draft=True):
        """Run, and answer each refusal with the runbook's cure, until the month is published or drafted."""
        request = {"draft": may_draft and self.random.random() < 0.3}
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
                assert self.cure(request, refusal), "The runbook has no cure."
        self.sound_settings = self.settings
        self.may_have_lost_files |= not self.config.sales.keep_archived
        self.log.append(f"built {edition.id}")
        if isinstance(edition, drafts.Draft):
            edition = self.decide_on_draft(may_draft)
        self.check_store()
        if edition:
            self.check_release(edition)

    def cure(self, request, refusal):
        """Apply the first cure that fits and has not been tried."""
        blocked = self.blocking_checks() - self.waived
        if isinstance(refusal, DeliveriesInDoubt):
            self.answer_about(refusal.entries)
        elif self.needs_restating() != bool(request.get("restate")):
            request["restate"] = "a new base or frequency" if self.needs_restating() else None
        elif self.settings != self.sound_settings and self.is_config_at_fault(blocked):
            self.log.append("the config is changed back")
            self.settings = self.sound_settings
        elif blocked:
            self.waived |= blocked
        elif not request["draft"] and self.has_been_refused_by_a_person():
            request["draft"] = True
        else:
            return False
        return True

    def answer_about(self, entries):
        """Keep the files that were archived, and drop those that were wrong."""
        for snapshot, entry in entries.items():
            archive = self.sound_config.archive
            assert entry not in (*archive.keep, *archive.drop), "The answer has not been heard."
            setting, value = (
                ("drop", {entry: "wrong"}) if snapshot.name in self.removed else ("keep", [*archive.keep, entry])
            )
            self.settings = with_value(self.settings, ("archive", setting), value)
            self.sound_settings = with_value(self.sound_settings, ("archive", setting), value)

    def is_config_at_fault(self, blocked):
        """A config that a new store would accept must not be refused by this one, unless it loses sales."""
        changed_sections = {change.path[0] for change in changes_between(self.sound_config, self.config)}
        if changed_sections & {"name", "archive"} or blocked & LOSS_OF_SALES:
            return True
        with tempfile.TemporaryDirectory() as folder:
            new_office = NewOffice(Path(folder), self)
            try:
                new_office.build(periods.label(self.month))
            except FreeholdError as refusal:
                assert not isinstance(refusal, InternalFault)
                return True
        # Without its archive, the folder may be empty.
        return not self.config.sales.keep_archived and not list(self.folder.glob("deliveries/*"))

    def blocking_checks(self):
        records = [json.loads(path.read_text()) for path in self.config.work_path.glob("builds/*/*/record.json")]
        return {check["name"] for record in records for check in record["checks"] if check["outcome"] == "block"}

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

    def decide_on_draft(self, may_hold_back):
        decision = self.random.choice(["approve", "approve", "reject", "wait"]) if may_hold_back else "approve"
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
        self.check_links(release)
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
        assert not set(read) & set(self.removed), "A wrong file that was taken away is read again."
        lost = set(self.register.delivered) - set(read) - set(self.removed)
        assert lost <= (dropped if self.may_have_lost_files else set()), f"{lost} are no longer read."
        assert read == sorted(read), "The deliveries are out of order."

    def check_links(self, release):
        """These files always suit both methods, so only a replaced file can excuse a link on other sales."""
        links = [link for record in release.manifest.series.values() for link in record.links]
        on_other_sales = [link for link in links if not link["on_the_same_sales"]]
        assert self.has_rewritten or not on_other_sales, f"A link is not on the same sales: {release.warnings}"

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
