"""Tables as people save them read like a clean one, or are refused with the cause."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from trial_tables import labelled_table, rated_table, saved

from bci_desk.core.errors import DeskError
from bci_desk.datasets.sources import load_cohort
from bci_desk.datasets.tables.trial_table import read_trial_table

TABLE = rated_table(range(2), 12).replace({"p1": "pé1"})
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
EUROPEAN = TABLE.to_csv(index=False, lineterminator="\n", sep=";", decimal=",")
HEADER, BODY = CLEAN.split("\n", 1)


def workbook(table, change=lambda sheet: None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["Pilot study"], [], list(table), *table.to_numpy().tolist()]:
        book.active.append(row)
    change(book.active)
    book.create_sheet("Notes", 0).append(["recorded in March"])
    book.save(content)
    return content.getvalue()


@pytest.fixture
def read(tmp_path):
    def run(content, scale=None):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trial_table(path, scale)

    return run


def contents(cohort):
    trials = [
        (
            day.participant,
            day.session,
            t.number,
            t.task,
            t.correct,
            np.round(t.features, 9).tolist(),
        )
        for day in cohort.days
        for t in day.trials
    ]
    labels = [t.label for day in cohort.days for t in day.trials]
    return (
        cohort.recipe,
        cohort.classes,
        trials,
        np.round(labels, 9).tolist() if cohort.rated else labels,
    )


def test_a_clean_table(read):
    cohort = read("participant,trial,correct,confidence,rt,pz\nb,7,0,0,0.5,-2\na,3,1,0.8,2,4\n")
    assert (cohort.participants, cohort.notices) == (["a", "b"], ())
    assert cohort.recipe.features == ("log rt", "pz")
    first, second = (day.trials[0] for day in cohort.days)
    assert (first.number, first.correct, first.label, first.rt) == (3, True, 0.8, 2)
    assert first.features == pytest.approx([np.log(2), 4])
    assert second.label == 0


SAVED = {
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252 and decimal commas": EUROPEAN.encode("cp1252"),
    "a separator line": f"sep=;\n{EUROPEAN}",
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "capitals and spaces": f"{HEADER.upper()}\n{BODY}".replace(",", " , "),
    "a title and empty rows": f"Pilot, by participant\n\n{HEADER}\n,,,\n{BODY}\n,,,\n\n",
    "two files joined": f"{TABLE[:12].to_csv(index=False)}{TABLE[12:].to_csv(index=False)}",
    "an index column": TABLE.to_csv(),
    "other order": TABLE.sample(frac=1, random_state=0).iloc[:, ::-1],
    "words for correct": TABLE.assign(correct=TABLE.correct.map({1: "TRUE", 0: "No"})),
    "whole numbers as 1.0": TABLE.astype({"session": float, "trial": float, "correct": float}),
    "percent signs": TABLE.assign(confidence=TABLE.confidence.map("{:.0%}".format)),
    "true minus signs": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("0.7,", "０．７,"),
    "one row respelt": CLEAN.replace("p0,1,dots", "P0,1,Dots.", 1),
    "a total": f"{CLEAN}Total,,,,15,14.2,26.1,3.3,0.2\n",
    "xlsx": workbook(TABLE),
    "xlsx with merged cells": workbook(TABLE, lambda sheet: sheet.merge_cells("A4:A15")),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(read, way):
    assert contents(read(SAVED[way])) == contents(read(CLEAN))


@pytest.mark.parametrize(
    ("change", "scale", "notice"),
    [
        ({"confidence": (100 * TABLE.confidence).round()}, None, "from 0 to 100"),
        ({"confidence": (1 + 5 * TABLE.confidence).round(1)}, (1, 6), "from 1 to 6"),
        ({"rt": (1000 * TABLE.rt).round()}, None, "milliseconds"),
        ({"remark": "sleepy"}, None, '"remark" holds no numbers'),
    ],
)
def test_what_is_converted_is_said(read, change, scale, notice):
    cohort = read(TABLE.assign(**change), scale)
    assert contents(cohort) == contents(read(CLEAN))
    assert notice in cohort.notices[0]


def test_incomplete_rows_are_counted_and_keep_their_place(read):
    table = TABLE.drop(columns="trial").astype(object)
    table.loc[[1, 2], "pz"], table.loc[3, "rt"] = ["NaN", ""], 0
    table.loc[4, "confidence"], table.loc[23, "participant"] = "n/a", ""
    cohort = read(table)
    trials, said = cohort.days[0].trials, " ".join(cohort.notices)
    assert [t.number for t in trials if t.features is None] == [2, 3, 4]
    assert [t.number for t in trials if t.label is None] == [5]
    assert "1 of 24 rows have no participant" in said
    assert "3 of 23 rows lack a feature, most often pz" in said
    assert "1 of 23 rows have no rating" in said


def test_trial_numbers_that_start_again_keep_the_files_order(read):
    cohort = read(TABLE.assign(trial=[3, 2, 1] * 8))
    assert [t.label for t in cohort.days[0].trials] == TABLE.confidence[:12].tolist()
    assert "18 of 24 rows repeat a trial number" in cohort.notices[0]


def test_sessions_go_by_number_or_else_by_the_file(read):
    for names, order in ((["day10", "day9"], ["day9", "day10"]), (["pre", "post"],) * 2):
        cohort = read(TABLE.assign(participant="a", session=np.repeat(names, 12)))
        assert [day.session for day in cohort.days] == order


@pytest.mark.parametrize("spelling", [str.upper, "{}.".format, " {} ".format])
def test_a_respelt_class_is_the_same_class(read, spelling):
    table = labelled_table(range(2), 20)
    changed = table.assign(label=[spelling(table.label[0]), *table.label[1:]])
    assert contents(read(changed)) == contents(read(table))


def test_a_mistyped_class_is_pointed_out(read, tmp_path):
    table = labelled_table(range(2), 20, ("none", "error"))
    cohort = read(table.assign(label=["eror", *table.label[1:]]))
    assert cohort.classes == ("eror", "error", "none")
    assert "line 2: the label 'eror' is in only 1 of 40 rows" in cohort.notices[0]
    other = labelled_table([5], 20, ("none", "Error"))
    with pytest.raises(DeskError, match="spell one class"):
        load_cohort([saved(table, tmp_path / "a.csv"), saved(other, tmp_path / "b.csv")])


def with_cell(column, value, table=TABLE):
    table = table.astype(object)
    table.loc[2, column] = value
    return table.to_csv(index=False)


STEPS = TABLE.assign(confidence=[1, 2, 3, 4, 5, 6] * 4)
REFUSED = {
    "is empty": "",
    "a header and no rows": HEADER,
    'no header row with a "participant"': CLEAN.replace("participant", "who"),
    'no filled "confidence" or "label"': CLEAN.replace("confidence", "sureness"),
    'both "confidence" and "label"': TABLE.assign(label="a").to_csv(index=False),
    'two columns called "pz"': CLEAN.replace("fz", "Pz"),
    'line 4: pz is "about 3"': with_cell("pz", "about 3"),
    'line 4: pz is "inf"': with_cell("pz", "inf"),
    'line 4: correct is "2"': with_cell("correct", 2),
    'line 4: trial is "2.5"': with_cell("trial", 2.5),
    'line 4: confidence is "70"': with_cell("confidence", 70),
    'line 4: confidence is "99"': with_cell("confidence", 99, STEPS),
    'line 4: confidence is "-1"': with_cell("confidence", -1, STEPS),
    "decimals or thousands": "participant;confidence;pz\na;1;1,234\nb;0;2,500\n",
    "cells under a header of 9": EUROPEAN.replace(";", ","),
    "a quote is never closed": CLEAN.replace("letters", '"letters', 1),
    "every row lacks a feature": "participant,confidence,a,b\nx,1,1,\ny,0,,2\n",
    "No trial has both features and a label": "participant,confidence,a\nx,1,\ny,,2\n",
    "not a readable .xlsx": workbook(TABLE)[:900],
    "Save it as .xlsx or CSV": b"\xd0\xcf\x11\xe0" + bytes(99),
    "the very same trials": pd.concat([TABLE, TABLE[:12].assign(participant="z")]).to_csv(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(refusal, tmp_path, cause):
    content, path = REFUSED[cause], tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert cause in refusal("evaluate", path, "--calibration", 4)


def test_a_scale_must_hold_every_rating(refusal, tmp_path):
    path = saved(STEPS, tmp_path / "table.csv")
    assert "outside the scale of 1 to 5" in refusal("evaluate", path, "--scale", 1, 5)
    assert "lowest rating first" in refusal("evaluate", path, "--scale", 6, 1)


@pytest.mark.parametrize(
    ("name", "low", "high", "rt"),
    [
        ("Filevich_unpub", 1, 6, "RT_dec"),
        ("Gherman_2018", 1, 9, "RT_dec"),
        ("Lempert_2015", 1, 6, "RT_dec"),
        ("Mazancieux_2018", 0, 10, "RT_decision"),
        ("Song_2011", 1, 6, "RT_dec"),
    ],
)
def test_the_confidence_database(data, name, low, high, rt):
    path = data / "confidence-database" / f"data_{name}.csv"
    cohort, table = read_trial_table(path), pd.read_csv(path).sort_values("Subj_idx", kind="stable")
    assert cohort.recipe.features == ("log rt",)
    assert cohort.participants == table.Subj_idx.astype(str).unique().tolist()
    assert f"ratings from {low} to {high}" in " ".join(cohort.notices)
    rows = [(t.label, t.rt, t.correct) for day in cohort.days for t in day.trials]
    ratings, times, correct = np.array(rows, float).T
    np.testing.assert_allclose(ratings, (table.Confidence - low) / (high - low))
    np.testing.assert_allclose(times, table[rt].where(table[rt] > 0))
    agree = (table.Stimulus == table.Response).where(table.Response.notna()).astype(float)
    np.testing.assert_array_equal(correct, table.get("Accuracy", agree))
