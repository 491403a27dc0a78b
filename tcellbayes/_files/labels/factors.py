"""Finding the beads, the dilution and the total of each sample, whether they have a column or a row."""

from collections.abc import Iterable
from typing import NamedTuple

from tcellbayes._files.labels.headers import columns_option, wanted_columns
from tcellbayes._files.labels.totals import total_of
from tcellbayes._files.labels.vocabulary import FACTOR_ROLES, LABEL_ROLES, Gate, fold, plays, split_statistic
from tcellbayes._files.options import Options
from tcellbayes._files.records import Labels, Record, Table, record
from tcellbayes._files.sheets.cells import Cell, Findings, option


class Count(NamedTuple):
    """A number in a table that has a row for each gate. A row that is not a generation has no `gate`."""

    value: Cell
    name: Cell
    gate: Gate | None
    labels: Labels


def scales_by_beads(options: Options) -> bool:
    return options.beads_added is not None or bool(wanted_columns(options).get("beads_added"))


def factor_roles(options: Options) -> tuple[str, ...]:
    """The factors to read. Counts beside a bead column may have been scaled already, so beads must be asked for."""
    if not scales_by_beads(options):
        return ("dilution",)
    return FACTOR_ROLES if options.beads_added is None else ("beads", "dilution")


def factor_of(name: str, options: Options) -> str | None:
    """The factor that a row of this name holds."""
    wanted = wanted_columns(options)
    for role in FACTOR_ROLES:
        if wanted.get(role) and f"/{fold(split_statistic(name)[0])}".endswith(f"/{fold(wanted[role]).lstrip('/')}"):
            return role
    return next((role for role in FACTOR_ROLES if plays(name, role) and not wanted.get(role)), None)


def factor_or_total(name: str, options: Options) -> str | None:
    return factor_of(name, options) or total_of(name)


def is_applied(role: str, name: Cell, cells: Iterable[Cell], options: Options, findings: Findings) -> bool:
    """Whether the row of a factor or a total is to be read. If not, a note on its cells says why."""
    chosen = wanted_columns(options).get(role)
    if chosen == "" or (chosen and role not in FACTOR_ROLES):
        findings.pass_over(cells, f"The row {name} was not applied, as asked.")
    elif role in FACTOR_ROLES and role not in factor_roles(options):
        findings.pass_over(cells, not_applied(name), warn=True)
    else:
        return True
    return False


def not_applied(name: Cell) -> str:
    return (
        f"The beads in {name} were not applied. To scale events to cells, give the number added to each sample "
        f"with {option('beads_added')}, or their column with {columns_option('beads_added')}."
    )


def with_factors(counts: Iterable[Count], table: Table, options: Options, findings: Findings) -> list[Record]:
    """The records of the generations, each with the factors and totals that other rows give for its sample."""
    counts = list(counts)
    factors: dict[tuple[str, ...], Labels] = {}
    for count in counts:
        role = None if count.gate else factor_or_total(count.name.text, options)
        if not role or not is_applied(role, count.name, [count.value], options, findings):
            continue
        first = factors.setdefault(_sample(count), {}).setdefault(role, count.value)
        if role not in FACTOR_ROLES:
            table.totals[first] = count.name
        elif first is count.value:
            findings.accounted.add(first)
        else:
            findings.problem(
                count.name, f"this sample has its {role} in {first.place} too. Choose with {columns_option(role)}."
            )
    roles = {role for own in factors.values() for role in own}
    records = []
    for count in counts:
        if count.gate:
            absent = dict.fromkeys(roles, count.value._replace(value=""))
            own = absent | factors.get(_sample(count), {}) if roles else {}
            records.append(record(count.value, count.gate, count.labels | own))
    return records


def _sample(count: Count) -> tuple[str, ...]:
    return tuple(fold(count.labels[role].text) for role in LABEL_ROLES if role in count.labels)
