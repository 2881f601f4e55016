"""Who gets what: balanced over people, assigned once, and handed on to a replacement."""

import itertools
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_designs import EXAMPLE, factor, made_design

from bci_desk.core.errors import DeskError
from bci_desk.design import roster
from bci_desk.design.counterbalancing import allot, latin_square, n_places, order_of, run_of
from bci_desk.design.definition import Definition
from bci_desk.design.study_file import load_design
from bci_desk.protocols.questions import USUAL_FIELDS, ParticipantField
from bci_desk.recording.study_notes import change_remark


@pytest.fixture(scope="module")
def example():
    return load_design(EXAMPLE)


@pytest.mark.parametrize("n", range(2, 8))
def test_each_condition_has_each_position_and_each_predecessor_equally_often(n):
    rows = latin_square(n)
    positions = Counter(pair for row in rows for pair in enumerate(row))
    neighbours = Counter(pair for row in rows for pair in itertools.pairwise(row))
    assert (len(positions), len(set(positions.values()))) == (n * n, 1)
    assert (len(neighbours), len(set(neighbours.values()))) == (n * (n - 1), 1)


@given(st.booleans(), st.lists(st.integers(1, 4), min_size=3, max_size=3))
def test_a_round_of_places_has_every_combination_once_and_each_choice_goes_round(swaps, sizes):
    scopes = zip(("participant", "day", "block"), sizes, strict=True)
    factors = [factor(f"by_{by}", by, n=n) for by, n in scopes if n > 1]
    definition = Definition(title="T", days=[["a"]], counterbalance_buttons=swaps, factors=factors)
    n = n_places(definition)
    got = [allot(definition, place) for place in range(1, 2 * n + 1)]
    choices = [(own.swapped, *own.orders.values()) for own in got]
    assert len(set(choices[:n])) == n and choices[n:] == choices[:n]
    for column in zip(*choices, strict=True):
        n_options = len(set(column))
        for start in range(0, n, n_options):
            assert len(set(column[start : start + n_options])) == n_options


def test_the_first_two_people_differ_in_buttons_and_in_order(example):
    runs = [run_of(example, allot(example.definition, place), 1, "corridor") for place in (1, 2)]
    assert [file.protocol.buttons()["helmet"] for file, _ in runs] == ["left click", "right click"]
    orders = [[design.of_block(block).name for block in (0, 1, 2, 3)] for _, design in runs]
    assert orders == [["", "silent", "told", "silent"], ["", "told", "silent", "told"]]


def test_conditions_between_people_and_by_day_are_in_the_runs_protocol(tmp_path):
    factors = [
        factor("pace", "participant", "response.timeout_seconds", 2, 3),
        factor("wait", "day", "rating.delay_seconds", 0.25, 0.5),
    ]
    days = [["corridor"], ["cursor"], ["corridor"]]
    design = made_design(
        tmp_path, days=days, factors=[f | {"tasks": ["corridor"]} for f in factors]
    )
    seen = []
    for place, day in itertools.product((1, 2), (1, 3)):
        file, run = run_of(design, allot(design.definition, place), day, "corridor")
        values = (file.protocol.response.timeout_seconds, file.protocol.rating.delay_seconds)
        seen.append((run.of_block(1).name, *values))
    assert seen == [
        ("pace1+wait1", 2, 0.25),
        ("pace1+wait2", 2, 0.5),
        ("pace2+wait2", 3, 0.5),
        ("pace2+wait1", 3, 0.25),
    ]
    assert run_of(design, allot(design.definition, 1), 2, "cursor")[1].of_block(1).details == {}
    with pytest.raises(DeskError, match='"corridor" on day 1, 3, and not on day 2'):
        run_of(design, allot(design.definition, 1), 2, "corridor")


def test_a_place_is_kept_and_a_replacement_takes_that_of_an_excluded_person(tmp_path, example):
    definition = example.definition
    assert roster.member_for(tmp_path, definition, "typo").allotment.place == 1
    first = [roster.enrol(tmp_path, definition, code) for code in ("P01", "P02", "P03")]
    assert [member.allotment.place for member in first] == [1, 2, 3]
    assert roster.enrol(tmp_path, definition, "p02", {"age": 30}).allotment == first[1].allotment
    assert roster.load_roster(tmp_path).participants["P02"].fields == {"age": 30}

    change_remark(tmp_path, "P02", excluded="Fell asleep")
    replacement = roster.enrol(tmp_path, definition, roster.next_code(tmp_path))
    assert (replacement.allotment, replacement.replaces) == (first[1].allotment, "P02")
    assert replacement.fields == {}
    assert roster.enrol(tmp_path, definition, "P05").allotment.place == 4
    assert list(roster.load_roster(tmp_path).participants) == ["P01", "P02", "P03", "P04", "P05"]


def test_a_stored_order_outlasts_an_amendment_that_would_have_given_another(example):
    before = example.definition
    stored = allot(before, 3)
    after = before.changed(counterbalance_buttons=False)
    assert allot(after, 3).orders != stored.orders
    assert [c.name for c in order_of(after, stored, "block", "corridor")] == ["told", "silent"]
    three = Definition(title="T", days=[["corridor"]], factors=[factor("feedback", "block", n=3)])
    assert len(order_of(three, stored, "block", "corridor")) == 3


def test_a_site_has_codes_of_its_own(tmp_path, example):
    roster.set_site(tmp_path, "B")
    assert roster.next_code(tmp_path) == "B01"
    with pytest.raises(DeskError, match="begin with B, like B01"):
        roster.enrol(tmp_path, example.definition, "P01")


def test_a_damaged_roster_is_not_replaced(tmp_path, example):
    (tmp_path / roster.FILE).write_text('{"format": 1, "participants": {"P01": 3}}')
    with pytest.raises(DeskError, match="not known who gets which conditions"):
        roster.enrol(tmp_path, example.definition, "P02")
    assert "P02" not in (tmp_path / roster.FILE).read_text()


def test_the_experimenters_entries_are_checked():
    age, sex, _, consent = USUAL_FIELDS
    assert [age.checked(text) for text in (" 23 ", "23,5", "", "0")] == [23, 23.5, None, 0]
    for field, entered, said in (
        (age, "nan", "must be a number"),
        (sex, "f", "must be one of female, male, other"),
        (consent, False, '"Consent given" must be yes'),
        (age.changed(required=True), " ", "must be filled in"),
    ):
        with pytest.raises(DeskError, match=said):
            field.checked(entered)


@pytest.mark.parametrize("name", ["name", "First_Name", "surname", "date_of_birth", "e_mail"])
def test_no_field_may_identify_a_person(name):
    with pytest.raises(ValueError, match="would identify a person"):
        ParticipantField(name=name)
    assert ParticipantField(name="cap_name").title == "Cap name"
