"""The `schedule` command."""

from typing import Any

import click

import sparsecolor as sc
from sparsecolor.cli import flags

_REQUEST_FLAGS = (
    "workers",
    "order_by",
    "date_order",
    "transaction",
    "row_id",
    "max_batches",
    "split",
)


def _key_spaces(_: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Read `a,b` as one key space, and `account=a,b;card=c` or a repeated flag as several."""
    spaces: dict[str, list[str]] = {}
    for part in (part for text in texts for part in text.split(";")):
        name, _equals, listed = part.rpartition("=")
        columns = [column.strip() for column in listed.split(",")]
        if not all(columns):
            raise click.BadParameter(f"{part!r} lacks the name of a column.")
        spaces.setdefault(name.strip(), []).extend(columns)
    if "" not in spaces:
        return spaces or None
    if len(spaces) > 1 or len(texts) > 1 or ";" in texts[0]:
        raise click.BadParameter(
            "write a,b for columns that name the same things, or name every key space, as in "
            f"--{flag.name} account=payer,payee --{flag.name} card=card_id."
        )
    return spaces[""]


def _names(_: click.Context, flag: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


@click.command()
@flags.table_input
@click.option(
    "--keys",
    metavar="[SPACE=]COLUMN,...",
    multiple=True,
    required=True,
    callback=_key_spaces,
    help="What a row writes. Repeat it, with names, for separate key spaces.",
)
@click.option(
    "--shared",
    metavar="[SPACE=]COLUMN,...",
    multiple=True,
    callback=_key_spaces,
    help="What a row only reads, in the form of --keys.",
)
@click.option(
    "--order-by",
    metavar="COLUMN,...",
    callback=_names,
    help="Keep this order among rows that conflict.",
)
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy", "ymd", "text"]),
    help="How --order-by reads a date such as 01/02/25. text compares its letters.",
)
@click.option("--transaction", metavar="COLUMN", help="Keep the rows with one value in one group.")
@click.option(
    "--row-id",
    metavar="COLUMN,...",
    callback=_names,
    help="What tells rows apart. Other columns then leave the plan as it is.",
)
@click.option("--workers", type=flags.Count(), required=True, help="The most groups in a batch.")
@click.option("--max-batches", type=flags.Count(), help="The most batches.")
@click.option("--batch-column", metavar="NAME", default="batch", help="[batch]")
@click.option("--group-column", metavar="NAME", default="group", help="[group]")
@flags.output
@flags.engine
@click.option("--report", metavar="FILE.json", help="Where to write the report.")
@click.option("--local-space", type=flags.Count(), help="The size of a task, in rows of two keys.")
@click.option("--work-dir", metavar="PATH", help="Keep the rounds here, and resume from them.")
@flags.session
def schedule(keys: Any, shared: Any, **given: Any) -> None:
    """Cut rows into batches of groups that share no key. The output adds (batch, group)."""
    from sparsecolor.cli.job import job
    from sparsecolor.options import Options, whole_number
    from sparsecolor.scheduling import csv_cells
    from sparsecolor.scheduling.api import fulfill
    from sparsecolor.scheduling.request import Workload
    from sparsecolor.tables import as_frame
    from sparsecolor.tables.lists import list_mark

    for name in "workers", "max_batches":
        if given[name] is not None:
            whole_number(name, given[name], 1)
    columns, mark = [*_columns(keys), *_columns(shared or [])], list_mark(given["split"])
    if given["header"] is None and all(column.isdigit() for column in columns):
        raise sc.OptionError("With numbers for --keys, say --header or --no-header.")

    with job(given | {"raw_csv": True}) as run:
        rows, is_text = run.rows(columns)
        as_written = given["string_ids"]
        keyed = csv_cells.with_plain_keys(rows, columns if is_text and not as_written else [], mark)
        asked = {name: given[name] for name in _REQUEST_FLAGS}
        request = Workload.of(keyed, keys, shared=shared, as_written=as_written, **asked)
        labels = {name: given[name] for name in ("batch_column", "group_column")}
        plan = fulfill(keyed, request, Options(**run.options), **labels)
        table = as_frame(plan.to_arrow() if plan.report.engine == "local" else plan.rows)
        if len(keyed.names) > len(rows.names):
            table = csv_cells.as_written(table, rows.names)
        if run.writes_csv:
            table = csv_cells.as_cells(table, given["raw_csv"])
        run.finish(plan, table)


def _columns(spaces: list[str] | dict[str, list[str]]) -> list[str]:
    return spaces if isinstance(spaces, list) else [c for space in spaces.values() for c in space]
