"""The `schedule` command."""

from typing import Any

import click

import sparsecolor as sc
from sparsecolor.cli import flags


def _key_spaces(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Read `a,b` as one key space, and `account=a,b;card=c` or a repeated flag as several."""
    spaces: dict[str, list[str]] = {}
    for part in (part for text in texts for part in text.split(";")):
        name, _equals, listed = part.rpartition("=")
        columns = [column.strip() for column in listed.split(",")]
        if not all(columns):
            raise click.BadParameter(f"{part!r} lacks the name of a column.")
        spaces.setdefault(name.strip(), []).extend(columns)
    if "" not in spaces:
        return spaces
    if len(spaces) > 1 or len(texts) > 1 or ";" in texts[0]:
        raise click.BadParameter(
            "write a,b for columns that name the same things, or name every key space, as in "
            "--keys account=payer,payee --keys card=card_id."
        )
    return spaces[""]


class _Repeated(click.Option):
    """A flag that may be repeated, and that a config file gives as one string."""

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        return super().type_cast_value(ctx, [value] if isinstance(value, str) else value)


@click.command()
@flags.table_input
@click.option(
    "--keys",
    cls=_Repeated,
    metavar="[SPACE=]COLUMN,...",
    multiple=True,
    required=True,
    callback=_key_spaces,
    help="What a row locks. Repeat it, with names, for separate key spaces.",
)
@click.option("--workers", type=flags.Count(), required=True, help="The most groups in a batch.")
@click.option("--max-batches", type=flags.Count(), help="The most batches.")
@click.option("--batch-column", metavar="NAME", default="batch", help="[batch]")
@click.option("--group-column", metavar="NAME", default="group", help="[group]")
@flags.output
@click.option("--report", metavar="FILE.json", help="Where to write the report.")
@click.option("--local-space", type=flags.Count(), help="The size of a task, in rows of two keys.")
@click.option("--work-dir", metavar="PATH", help="Keep the rounds here, and resume from them.")
@flags.session
def schedule(keys: Any, **given: Any) -> None:
    """Cut rows into batches of groups that share no key, and write them with (batch, group)."""
    from sparsecolor.cli.job import job
    from sparsecolor.io.rows import read_rows
    from sparsecolor.options import whole_number
    from sparsecolor.scheduling import csv_cells

    for name in "workers", "max_batches":
        if given[name] is not None:
            whole_number(name, given[name], 1)
    columns = keys if isinstance(keys, list) else [c for space in keys.values() for c in space]
    header = given["header"]
    if header is None and all(column.isdigit() for column in columns):
        raise sc.OptionError("With numbers for --keys, say --header or --no-header.")

    with job(given | {"raw_csv": True}) as run:
        how = {name: given[name] for name in ("format", "delimiter", "encoding")}
        rows, is_text = read_rows(run.spark, given["input"], header=header is not False, **how)
        keyed = csv_cells.with_plain_keys(
            rows, columns if is_text and not given["string_ids"] else []
        )
        names = "workers", "max_batches", "batch_column", "group_column"
        plan = sc.schedule(keyed, keys, **{name: given[name] for name in names}, **run.options)
        table = csv_cells.as_written(plan.rows, rows.columns)
        if _writes_csv(given["output"], given["output_format"]):
            table = csv_cells.as_cells(table, given["raw_csv"])
        run.finish(plan, table)


def _writes_csv(output: str | None, format: str | None) -> bool:
    if format is not None:
        return format.lower() == "csv"
    return output is None or output.lower().rstrip("/").endswith(".csv")
