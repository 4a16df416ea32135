"""Dagster's "Re-execute from failure" skips the stages that succeeded, though the cure may change their inputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from storage.build import Build, OutOfDate

if TYPE_CHECKING:
    from assets.stage import Stage


def catch_up(build: Build, needs: Sequence[str], stages: Sequence["Stage"]) -> list[str]:
    """Build again the stages before a step that are not of the present files, settings and store. Returns their names.

    `needs` are the stages that the step reads. `stages` holds each stage after those that it needs.
    """
    upstream = set(needs)
    for stage in reversed(stages):
        if stage.name in upstream:
            upstream.update(stage.needs)

    rebuilt = []
    for stage in stages:
        if stage.name in upstream and not _is_up_to_date(build, stage):
            stage.run(build)
            build.record(stage.name)
            rebuilt.append(stage.name)
    return rebuilt


def _is_up_to_date(build: Build, stage: "Stage") -> bool:
    try:
        is_first_stage = not stage.needs
        if is_first_stage and not build.is_of_the_present():
            return False
        build.record(stage.name)
    except OutOfDate:
        return False
    return True
