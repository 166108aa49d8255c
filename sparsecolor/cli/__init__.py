"""The `sparsecolor` command. Spark is imported only once a command needs it."""

import sys
from collections.abc import Sequence

import click

from sparsecolor.cli import startup
from sparsecolor.cli.commands import FailedCheck, commands
from sparsecolor.cli.schedule import schedule
from sparsecolor.errors import (
    DataLostError,
    SparseColorError,
    VerificationError,
    is_from_spark,
    reason,
)

FAILED_CHECK, BAD_INPUT, SPARK_FAILURE, INTERRUPTED = 1, 2, 3, 130

commands.add_command(schedule)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Success returns, since a Databricks task takes any exit for a failure."""
    startup.collect_less_often()
    try:
        commands.main(arguments, "sparsecolor", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        sys.exit(BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", INTERRUPTED)
    except FailedCheck:
        sys.exit(FAILED_CHECK)
    except DataLostError as error:
        _fail(str(error), SPARK_FAILURE)
    except SparseColorError as error:
        _fail(str(error), FAILED_CHECK if isinstance(error, VerificationError) else BAD_INPUT)
    except Exception as error:
        if not is_from_spark(error):
            raise
        _fail(f"Spark failed: {reason(error)} (--verbose shows its log)", SPARK_FAILURE)


def _fail(message: str, status: int) -> None:
    click.echo(f"sparsecolor: error: {message}", err=True)
    sys.exit(status)
