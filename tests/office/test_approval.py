import pytest

from freehold.errors import FreeholdError
from storage import drafts
from tests.support import HEADLINE, freehold_command, series, small_sales


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def public(project):
    return contents(project.store.root / "releases"), project.store.catalog_path.read_bytes()


def test_a_draft_is_private_and_approval_publishes_its_very_bytes(office):
    draft = drafts.waiting(office.store)
    drafted = contents(draft.folder)
    assert (office.store.root / "drafts").stat().st_mode & 0o077 == 0
    assert series(office.export("indices")).index[-1] == "2020-11"
    assert series(office.export("indices", "--release", "draft")).index[-1] == "2020-12"
    assert "From 2020-11.1 to 2020-12.1" in draft.difference.read_text()
    assert "added headline property ALL 2020-12" in office.succeed("diff", "draft")

    office.deliver("sales.csv", small_sales(seed=1))
    assert "was built: deliveries/sales.csv" in office.succeed("status")
    assert "have changed" in office.succeed("approve", "--by", "approver", "--expect", draft.manifest_sha256[:12])
    assert contents(office.store.release("2020-12").folder) == drafted
    record = office.succeed("releases", "--record")
    assert "built by builder" in record
    assert "approved by approver" in record
    assert "no draft is waiting" in office.refusal(command="approve")
    office.succeed("verify")


@pytest.mark.parametrize("change", ["published", "withdrawn"])
def test_approval_is_refused_once_the_store_has_moved_on(office, change):
    if change == "published":
        office.build("2020-09")
    else:
        office.succeed("withdraw", "2020-11.1", "--reason", "wrong")
    assert f"was {change}. Make a new draft" in office.refusal(command="approve")
    assert "cannot be approved" in office.succeed("status")


def test_an_altered_or_another_draft_is_not_approved(office):
    assert "and not 0123456789ab" in office.refusal("--expect", "0123456789ab", command="approve")
    path = next(iter(drafts.waiting(office.store).files("indices")))
    path.chmod(0o600)
    path.write_bytes(path.read_bytes() + b" ")
    assert "has been altered" in office.refusal(command="approve")


def test_required_approval_makes_drafts_and_a_second_person_must_be_another(office):
    office.configure(HEADLINE + "[approval]\nsecond_person = true")
    before = public(office)
    assert "It is not published" in office.run()
    assert public(office) == before
    assert "one month at a time" in office.refusal("2020-01", "2020-03", command="backfill")
    for name in (["--by", " Builder "], []):
        assert "second person" in office.refusal(*name, command="approve")
    office.succeed("approve", "--by", "approver")


def test_nothing_is_readable_under_embargo_and_all_is_after_it(office, clock):
    office.configure(HEADLINE + '[schedule]\ntimezone = "Europe/Amsterdam"')
    before = public(office)
    office.succeed("approve", "--at", "2021-01-22T06:30")
    clock("2021-01-22T05:29:59")
    for wanted in ("2020-12", "2020-12.1", "draft"):
        office.refusal("indices", "--release", wanted, command="export")
    office.deliver("late.csv", small_sales("2020-12", 1, 5))
    with pytest.raises(FreeholdError, match="under embargo"):
        office.build()
    assert "index_headline" not in office.command("run").output
    assert public(office) == before
    clock("2021-01-22T05:30:00")
    assert "2020-12" not in freehold_command("releases", office.store.root).output
    assert series(office.export("indices"))["sales"]["2020-12"] == 60
    assert office.store.release().published == "2021-01-22T05:30:00+00:00"
    office.succeed("verify")


@pytest.mark.parametrize(
    ("time", "message"),
    [("2020-01-22T06:30", "is past"), ("2021-01-22", "a day and a time"), ("2021-10-31T02:30", "clocks")],
)
def test_a_doubtful_embargo_publishes_nothing(office, clock, time, message):
    office.configure(HEADLINE + '[schedule]\ntimezone = "Europe/Amsterdam"')
    assert message in office.refusal("--at", time, command="approve")


def test_a_rejection_calls_off_an_embargo_and_is_on_record(office, clock):
    office.succeed("approve", "--at", "2021-01-22T06:30Z")
    clock("2021-01-22T06:31")
    office.succeed("reject", "--by", "approver", "--reason", "too early")
    with pytest.raises(FreeholdError, match="which approver rejected: too early"):
        office.build()
    assert office.succeed("releases").count("2020-1") == 2
    assert [(own["by"], own["reason"]) for own in drafts.rejections(office.store)] == [("approver", "too early")]


def test_an_embargo_that_cannot_end_is_reported_at_once(office, clock):
    office.succeed("approve", "--at", "2021-01-22T06:30Z")
    drafts.waiting(office.store).report.unlink()
    clock("2021-01-22T06:30")
    assert "past its embargo, but could not be published" in office.succeed("status")
    assert office.store.release().id == "2020-11.1"


def test_signatures_are_held_against_the_list_of_signers(office, keys):
    office.configure(HEADLINE + '[approval]\nsigners = "signers.txt"')
    assert "takes the key" in office.refusal("--by", "approver", command="approve")
    for name, key in (("approver", "stranger"), ("stranger", "approver")):
        assert "does not list" in office.refusal("--by", name, "--key", keys / key, command="approve")
    assert "not signed: release 2020-11.1" in office.refusal(command="verify")
    office.succeed("approve", "--by", "approver", "--key", keys / "approver")
    assert "1 sound signature, by signers" in office.succeed("verify")
    (keys / "others.txt").write_text("approver " + (keys / "stranger.pub").read_text())
    message = office.refusal("--signers", keys / "others.txt", command="verify")
    assert "the files are intact" in message and "bad signature" in message
    office.configure()
    office.succeed("withdraw", "2020-12.1", "--by", "approver", "--reason", "unsigned")
    assert "not signed: '2020-12.1 withdrawn'" in office.refusal("--signers", keys / "signers.txt", command="verify")
    office.store.release().report.unlink()
    assert "is not intact" in office.refusal("--signers", keys / "signers.txt", command="verify")


def test_a_run_prints_a_drafts_figure_but_not_once_it_is_under_embargo(office, clock):
    figure = f"{series(office.export('indices', '--release', 'draft'))['value']['2020-12']:.1f} in 2020-12"
    assert f"index_headline: {figure}" in office.run("--draft")
    office.succeed("approve", "--at", "2021-01-22T06:30Z")
    output = office.run()
    assert "Nothing changed" in output
    assert figure not in output
