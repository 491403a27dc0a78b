"""Any made-up experiment, written in any layout and saved in any way, reads back as itself."""

import csv
import io
import itertools
from dataclasses import dataclass

import pandas as pd
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import tcellbayes as tb
from tcellbayes._files.writing import write_table

quick = settings(
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
SPELLINGS = {"draining": ["draining", "dLN", "Draining LN"], "spleen": ["Spleen", "SPL"], "Peyer": ["Peyer"]}


@dataclass
class Design:
    conditions: list
    times: list
    replicates: list
    organs: list
    generations: range
    counts: dict

    def samples(self):
        return itertools.product(self.conditions, self.times, self.replicates, self.organs)

    def frame(self):
        rows = [(*s, g, n) for s in self.samples() for g, n in zip(self.generations, self.counts[s], strict=True)]
        names = ["condition", "time_h", "replicate", "compartment", "generation", "count"]
        return pd.DataFrame(rows, columns=names).astype({"count": float})


@st.composite
def designs(draw, organs=True):
    def some(values, most):
        return draw(st.lists(st.sampled_from(values), min_size=1, max_size=most, unique=True))

    design = Design(
        conditions=some(["WT", "5000", "0", "Rag−/− é", "a, b; c", "NA", "+IL-2", "G3"], 2),
        times=sorted(some([0.0, 12.0, 36.0, 48.0, 84.0, 240.0], 3)),
        replicates=["1", "2", "3"][: draw(st.integers(1, 3))],
        organs=list(SPELLINGS)[: draw(st.integers(1, 3)) if organs else 1],
        generations=range(draw(st.integers(2, 5))),
        counts={},
    )
    random = draw(st.randoms(use_true_random=False, note_method_calls=False))
    for sample in design.samples():
        # The half in each sample shows which mark is the decimal one.
        rest = [random.choice([None, 0, 7, 1234, 2_345_678, 81.25]) for _ in design.generations[1:]]
        design.counts[sample] = [random.randrange(200, 10**6) + 0.5, *rest]
    return design


def save(draw, rows, folder):
    kind = draw(st.sampled_from(["csv", "csv", "xlsx", "xls"]))
    path = folder / f"counts.{kind}"
    rows = [["Experiment 12, CTV"], []] * draw(st.booleans()) + rows
    if kind == "xlsx":
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    elif kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value)
        book.save(path)
    else:
        separator, marks = draw(st.sampled_from([(",", ",."), (";", ".,"), ("\t", ",."), ("\t", "\xa0,")]))
        style, local = draw(st.sampled_from(["", ","])), str.maketrans(",.", marks)
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])))
        for row in rows:
            writer.writerow(format(v, style).translate(local) if isinstance(v, int | float) else v for v in row)
        path.write_bytes(text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))))
    return path


def assert_reads_as(data, design):
    keys = ["condition", "time_h", "replicate", "compartment", "generation"]
    found, expected = (f.sort_values(keys, ignore_index=True) for f in (data.to_frame(), design.frame()))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)
    assert data.source == "draining"


def label_columns(draw, design):
    header, time = draw(
        st.sampled_from(
            [
                ("time_h", float),
                ("Time (days)", lambda hours: hours / 24),
                ("TIMEPOINT", "{:g}h".format),
                ("Harvest", lambda hours: f"day {hours / 24:g}" if hours % 24 == 0 else f"{hours:g} hrs"),
            ]
        )
    )
    names = [["condition", "Genotype"], [header], ["replicate", "Mouse ID"], ["Organ", "tissue"]]
    organ = {name: draw(st.sampled_from(forms)) for name, forms in SPELLINGS.items()}
    labels = {sample: [sample[0], time(sample[1]), sample[2], organ[sample[3]]] for sample in design.samples()}
    return [draw(st.sampled_from(choices)) for choices in names], labels


@quick
@given(designs(), st.data())
def test_tidy(tmp_path, design, data):
    header, labels = label_columns(data.draw, design)
    rows = [[*header, data.draw(st.sampled_from(["generation", "Division"])), "Cell count"]]
    rows += [[*labels[s], g, n] for s in labels for g, n in enumerate(design.counts[s])]
    order = data.draw(st.permutations(range(6)))
    assert_reads_as(tb.read(save(data.draw, [[row[c] for c in order] for row in rows], tmp_path)), design)


@quick
@given(designs(), st.sampled_from(["gen{}", "G{}", "Div {}", "{}", "Generation_{}"]), st.booleans(), st.data())
def test_wide(tmp_path, design, form, worded_ends, data):
    header, labels = label_columns(data.draw, design)
    gates = [form.format(generation) for generation in design.generations]
    if worded_ends:
        gates[0], gates[-1] = "Undivided", f"{design.generations[-1]}+"
    rows = [header + gates, *(labels[sample] + design.counts[sample] for sample in labels)]
    assert_reads_as(tb.read(save(data.draw, rows, tmp_path)), design)


@quick
@given(designs(organs=False), st.booleans(), st.data())
def test_blocks(tmp_path, design, spaced, data):
    rows = []
    for condition in design.conditions:
        samples = [sample for sample in design.samples() if sample[0] == condition]
        rows.append([condition, *(sample[1] for sample in samples)])
        for generation in design.generations:
            counts = [design.counts[sample][generation] for sample in samples]
            rows.append([None, *(counts if counts != [None] * len(counts) else ["n/a"] * len(counts))])
        rows += [[]] * spaced
    assert_reads_as(tb.read(save(data.draw, rows, tmp_path)), design)


@quick
@given(designs(organs=False), st.data())
def test_hl_sep(tmp_path, design, data):
    sizes = [len(design.times), design.generations[-1], len(design.conditions), len(design.replicates)]
    left = [["format", "HL-SEP-2016"], [None, None], *(["setting", value] for value in [*sizes, 8000, 0.5])]
    right = [["time, hrs", "sample names", "beads", "cells", *(f"gen{g}" for g in design.generations)]]
    for time in design.times:
        for number, (condition, well) in enumerate(itertools.product(design.conditions, design.replicates)):
            beads = 1000 * 2 ** (number % 3)
            counts = design.counts[condition, time, well, "draining"]
            events = [None if count is None else count * beads / 4000 for count in counts]
            right.append([None if number else time, condition, beads, 1, *events])
    rows = [[*(a or [None, None]), None, *(b or [])] for a, b in itertools.zip_longest(left, right)]
    assert_reads_as(tb.read(save(data.draw, rows, tmp_path)), design)


@quick
@given(designs(), st.sampled_from(["keywords", "pattern", "sheet"]), st.data())
def test_flowjo(tmp_path, design, described_by, data):
    header, labels = label_columns(data.draw, design)
    names = {s: f"{s[0]}_{s[1]:g}h_m{s[2]}_{labels[s][3]}_{n:03}.fcs" for n, s in enumerate(labels)}
    keywords = described_by == "keywords"
    gates = [f"Lymphocytes/CD4/Gen {generation} | Count" for generation in design.generations]
    rows = [[data.draw(st.sampled_from([None, "Sample:"])), *header * keywords, "Beads | Count", *gates, None]]
    for sample in labels:
        counts = ["n/a" if count is None else count for count in design.counts[sample]]
        rows.append([names[sample], *labels[sample] * keywords, 5000, *counts, None])
    rows += [[word, *[None] * 4 * keywords, 5000, *[1] * len(gates), None] for word in ("Mean", "SD")]
    options = {
        "keywords": {},
        "pattern": {"pattern": "{condition}_{time}h_m{mouse}_{organ}_*"},
        "sheet": {"samples": pd.DataFrame([[names[s], *labels[s]] for s in labels], columns=["File", *header])},
    }
    experiment = tb.read(save(data.draw, rows, tmp_path), **options[described_by])
    assert_reads_as(experiment, design)
    assert experiment.unit == "events"


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@settings(quick, max_examples=12)
@given(designs(), st.sampled_from(["cells", "events"]), st.data())
def test_what_is_written_reads_back(tmp_path, suffix, design, unit, data):
    original = tb.read(design.frame(), unit=unit, source=data.draw(st.sampled_from(design.organs)))
    write_table(original._to_complete_frame(), tmp_path / f"out.{suffix}")
    assert tb.read(tmp_path / f"out.{suffix}") == original
