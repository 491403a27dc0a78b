"""Finding the beads and the dilution of each sample, whether they have a column or a row."""

from collections.abc import Iterable
from typing import NamedTuple

from tcellbayes._files.labels.headers import columns_option, wanted_columns
from tcellbayes._files.labels.totals import total_of
from tcellbayes._files.labels.vocabulary import FACTOR_ROLES, LABEL_ROLES, Gate, fold, role_of, split_statistic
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
    role = (role_of(name) or ("",))[0]
    return role if role in FACTOR_ROLES and role not in wanted else None


def not_applied(name: Cell) -> str:
    return (
        f"The beads in {name} were not applied. To scale events to cells, give the number added to each sample "
        f"with {option('beads_added')}, or their column with {columns_option('beads_added')}."
    )


def with_factors(counts: Iterable[Count], table: Table, options: Options, findings: Findings) -> list[Record]:
    """The records of the generations, each with the factors and totals that other rows give for its sample."""
    counts, roles = list(counts), factor_roles(options)
    factors: dict[tuple[str, ...], Labels] = {}
    found: Labels = {}
    for count in counts:
        if count.gate is None and (role := factor_of(count.name.text, options)):
            if role not in roles:
                findings.pass_over([count.value], not_applied(count.name), warn=True)
            elif (first := factors.setdefault(_sample(count), {}).setdefault(role, count.value)) is not count.value:
                findings.problem(
                    count.name, f"this sample has its {role} in {first.place} too. Choose with {columns_option(role)}."
                )
            else:
                found.setdefault(role, count.name)
                findings.accounted.add(count.value)
        elif count.gate is None and (role := total_of(count.name.text)) and role not in wanted_columns(options):
            table.totals[factors.setdefault(_sample(count), {}).setdefault(role, count.value)] = count.name
            found.setdefault(role, count.name)
    records = []
    for count in counts:
        if count.gate:
            absent = dict.fromkeys(found, count.value._replace(value=""))
            own = absent | factors.get(_sample(count), {}) if found else {}
            records.append(record(count.value, count.gate, count.labels | own))
    return records


def _sample(count: Count) -> tuple[str, ...]:
    return tuple(fold(count.labels[role].text) for role in LABEL_ROLES if role in count.labels)
