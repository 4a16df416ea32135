"""The `freehold` command. Commands import what they need when they run, so that --help is instant."""

import gc
import logging
import os
import sys
import traceback
from typing import Any

import click

from freehold import __version__
from freehold.addresses import refuse_address
from freehold.errors import FreeholdError, InternalFault, explain
from freehold.redaction import hide_secrets
from pipeline.cli import auditing, building, deciding, reading
from storage.memory import keep_freed_memory


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = click.style("Warning: ", fg="yellow") if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


class _LocalPath(click.Path):
    """A path parameter as its command declared it, which also refuses an address."""

    def __init__(self, declared: click.Path) -> None:
        vars(self).update(vars(declared))

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if param is not None:
            refuse_address(value, param.opts[0] if isinstance(param, click.Option) else param.human_readable_name)
        return super().convert(value, param, ctx)


class _Freehold(click.Group):
    """What all commands share: their paths are local, and a failure ends in a message that holds no password."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for command in self.commands.values():
            for parameter in command.params:
                if isinstance(parameter.type, click.Path):
                    parameter.type = _LocalPath(parameter.type)

    def invoke(self, ctx: click.Context) -> Any:
        log = logging.getLogger("freehold")
        log.handlers, log.propagate = [_ToStandardError()], False
        log.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except (click.Abort, click.exceptions.Exit):
            raise
        except click.ClickException as error:
            # Click repeats an argument that it cannot use.
            vars(error)["message"] = hide_secrets(error.message)
            raise
        except InternalFault as fault:
            raise _show_fault(fault) from fault
        except (FreeholdError, MemoryError, OSError) as error:
            raise click.ClickException(explain(error)) from None
        except Exception as error:
            raise _show_fault(InternalFault.of(error, f"`freehold {ctx.invoked_subcommand}`")) from error

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def _show_fault(fault: InternalFault) -> click.ClickException:
    """Print the traceback that a report of our fault needs, and return the message that is to follow it."""
    if fault.__cause__:
        click.echo(hide_secrets("".join(traceback.format_exception(fault.__cause__))), err=True)
    return click.ClickException(str(fault))


@click.group(
    "freehold", cls=_Freehold, commands=[*building.COMMANDS, *deciding.COMMANDS, *reading.COMMANDS, *auditing.COMMANDS]
)
@click.version_option(__version__)
@click.help_option("-h", "--help")
def cli() -> None:
    """From property sales to published, checked house price indices."""


def main() -> None:
    keep_freed_memory()
    # Our libraries make millions of objects on import. Collecting among them wastes seconds, also on exit.
    gc.set_threshold(200_000, 50, 100)
    try:
        cli()
    finally:
        gc.freeze()
