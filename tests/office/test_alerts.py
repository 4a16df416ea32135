import dagster as dg
import pytest

from freehold.errors import FreeholdError
from pipeline.definitions import JOB, build_definitions
from storage import alerts, drafts, troubles
from storage.affairs import month_due
from storage.build import Blocked
from tests.office.listening import Mail, listening
from tests.office.ticking import AT_ONCE
from tests.support import HEADLINE, small_sales


def events(webhook):
    return [(alert["event"], alert["month"]) for alert in webhook.received]


@pytest.mark.slow
def test_a_blocked_run_is_told_once_by_each_channel_and_forgotten_when_mended(project, webhook, clock):
    sales = small_sales()
    project.deliver(
        "sales.csv", sales.assign(price=sales["price"].mask(sales["date"] >= "2020-12", lambda p: p * 1000))
    )
    with listening(Mail) as mail:
        email = f'to = "a@example.org", sender = "b@example.org", host = "127.0.0.1", port = {mail.port}'
        project.configure(HEADLINE + webhook.settings + f'email = {{ {email}, security = "none" }}')
        project.refusal()
        project.refusal()
        assert "blocked by jump" in project.succeed("status", "--alert")
        project.deliver("sales.csv", sales)
        project.run()
    assert events(webhook) == [("blocked", "2020-12")]
    (message,) = mail.received
    assert message.get_content().split() == webhook.received[0]["text"].split()
    assert "blocked by" in message["Subject"]
    assert "Nothing needs attention" in project.succeed("status")


def test_an_unreadable_delivery_is_named_but_not_quoted(project, webhook, clock):
    project.configure(HEADLINE + webhook.settings)
    (project.folder / "deliveries/new.csv").write_text("id,432109,date,region,floor_area,kind\n7,1,2020-12-01,a,9,b\n")
    assert "432109" in project.refusal()
    assert events(webhook) == [("delivery", None)]
    assert "deliveries/new.csv" in webhook.received[0]["text"]
    assert "432109" not in str(webhook.received)


def test_an_alert_follows_the_facts_of_an_error_and_not_its_words(project, webhook, clock):
    project.configure(HEADLINE + webhook.settings)
    errors = [
        FreeholdError("check jump failed on deliveries/sales.csv."),
        FreeholdError("the same, in other words."),
        FreeholdError("it is unreadable.").about("deliveries/sales.csv"),
        Blocked("panel", {"volume_fall": "Too few."}),
        Blocked("panel", {"volume_fall": "Not enough."}),
    ]
    for attempt, error in enumerate(errors):
        troubles.note(project.config, str(attempt), "2020-12", error)
        alerts.tell(project.config)
    assert [alert["event"] for alert in webhook.received] == ["refused", "delivery", "blocked"]


def test_an_alert_that_cannot_be_sent_stops_nothing_and_is_sent_later(office, webhook, clock):
    office.configure(HEADLINE + webhook.settings)
    webhook.is_up = False
    output = office.run("--draft")
    assert "it answered 503" in output
    assert "secret" not in output
    assert office.command("status", "--alert").exit_code == 1
    webhook.is_up = True
    office.succeed("status", "--alert")
    assert events(webhook) == [("draft", "2020-12")]


def test_a_month_is_missed_only_after_its_days_of_grace(office, webhook, clock):
    office.configure(HEADLINE + webhook.settings)
    office.succeed("approve")
    for time, expected in {"2021-02-23T05:59": [], "2021-02-23T06:00": [("missed", "2021-01")]}.items():
        clock(time)
        office.succeed("status", "--alert")
        assert events(webhook) == expected


@pytest.mark.parametrize(
    ("top", "behind", "time", "due"),
    [
        ("", 2, "2021-01-25", "2020-11"),
        ('frequency = "quarter"', 1, "2021-04-22", "2020-12"),
        ('frequency = "quarter"', 1, "2021-04-24", "2021-03"),
        ('frequency = "year"', 3, "2021-03-25", "2020-12"),
    ],
)
def test_the_month_that_is_due(project, clock, top, behind, time, due):
    project.configure(f"{HEADLINE}[alerts]\nmonths_behind = {behind}", top)
    clock(time)
    assert month_due(project.config) == due


@pytest.mark.slow
def test_the_sensor_reports_a_broken_config_tries_the_mended_one_and_ends_the_embargo(project, webhook, clock):
    sound = HEADLINE + AT_ONCE + "[approval]\nrequired = true\n" + webhook.settings
    project.configure(sound)
    definitions, instance = build_definitions(project.config), dg.DagsterInstance.ephemeral()

    def tick(cursor):
        context = dg.build_sensor_context(cursor=cursor, definitions=definitions, instance=instance)
        return definitions.resolve_sensor_def("new_deliveries").evaluate_tick(context)

    cursor = tick(None).cursor
    project.configure(sound + "no_such_setting = 1")
    for _ in range(2):
        with pytest.raises(FreeholdError, match="no_such_setting"):
            tick(cursor)
    project.configure(sound)
    (request,) = (mended := tick(cursor)).run_requests
    definitions.resolve_job_def(JOB).execute_in_process(partition_key=request.partition_key, tags=request.tags)
    assert events(webhook) == [("refused", None), ("draft", "2020-12")]
    assert drafts.waiting(project.store).manifest["built"]["by"] == "the sensor"

    project.succeed("approve", "--at", "2021-01-22T06:30")
    project.deliver("late.csv", small_sales("2020-12", 1, 5))
    assert "waits until" in tick(mended.cursor).skip_message
    assert not project.store.releases()
    clock("2021-01-22T06:30")
    assert tick(mended.cursor).run_requests
    assert project.store.release().id == "2020-12.1"
