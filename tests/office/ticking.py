"""A market's sensor and schedule, evaluated as Dagster's daemon would."""

from datetime import UTC, datetime

import dagster as dg

from pipeline.definitions import JOB, build_definitions

AT_ONCE = "[schedule]\nsettle_seconds = 0\n"


class Daemon:
    def __init__(self, project, instance):
        self.definitions = build_definitions(project.config)
        self.job = self.definitions.resolve_job_def(JOB)
        self.instance = instance
        self.cursor = None

    def tick_sensor(self):
        context = dg.build_sensor_context(cursor=self.cursor, definitions=self.definitions, instance=self.instance)
        tick = self.definitions.resolve_sensor_def("new_deliveries").evaluate_tick(context)
        self.cursor = tick.cursor
        return tick

    def tick_schedule(self):
        time = datetime(2021, 1, 20, 6, tzinfo=UTC)
        context = dg.build_schedule_context(self.instance, time, repository_def=self.definitions.get_repository_def())
        return self.definitions.resolve_schedule_def("monthly_release").evaluate_tick(context)

    def launch(self, month, tags=None):
        return self.job.execute_in_process(partition_key=month, instance=self.instance, tags=tags, raise_on_error=False)


def describe_failure(result):
    """What the run's page says of the step that failed."""
    (failure,) = result.get_step_failure_events()
    return failure.step_failure_data.user_failure_data.description
