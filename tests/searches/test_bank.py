import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feynfit.core.expression import evaluate, variable
from feynfit.core.operators import Vocabulary
from feynfit.core.workspace import Stopped, Workspace
from feynfit.searches.bruteforce.bank import Bank
from feynfit.searches.bruteforce.grammars import LAWS, LONG_PRODUCTS, SYMBOL_SETS, named_grammar
from feynfit.searches.bruteforce.lookup import ROWS, Index
from feynfit.searches.bruteforce.screening import Screen, copy_distinct
from feynfit.searches.bruteforce.undoing import undoing

quick = settings(derandomize=True, max_examples=12, deadline=None)
seeds = st.integers(0, 2**32 - 1)


def bank_of(name, inputs, capacity=3000, workspace=None):
    grammar = named_grammar(name, Vocabulary(), True)
    return Bank(np.ascontiguousarray(inputs.T), grammar, capacity, workspace or Workspace())


@pytest.mark.parametrize("name", [LAWS, LONG_PRODUCTS, *SYMBOL_SETS])
@quick
@given(seed=seeds, rows=st.integers(3, 40), low=st.sampled_from([-2.0, 0.5]))
def test_each_entry_holds_the_values_of_its_formula(name, seed, rows, low):
    random = np.random.default_rng(seed)
    inputs = random.uniform(low, 2, (rows, 3))
    bank = bank_of(name, inputs)
    assert np.isfinite(bank.values).all()
    assert len(np.unique(bank.values, axis=0)) == len(bank)
    for entry in random.integers(len(bank), size=40):
        values = evaluate(bank.formula(entry), inputs)
        assert np.allclose(values, bank.values[entry], rtol=1e-6, atol=1e-9)


def test_strings_of_three_symbols_are_all_there_once():
    x, y = inputs = np.random.default_rng(0).uniform(1, 2, (2, 8))
    leaves = [x, y, np.ones(8)]
    short = [f(g) for g in leaves for f in (np.negative, lambda v: v + 1)]
    longer = [f(g) for g in short for f in (np.negative, lambda v: v + 1)]
    for f in (np.add, np.subtract, np.multiply, np.divide):
        longer += [f(g, h) for g in leaves for h in leaves]
    expected = {tuple(g.round(9)) for g in leaves + short + longer if g.any()}
    bank = bank_of("+-*/>0~", inputs.T)
    held = [tuple(g.round(9)) for g in bank.values[: bank.span(3).stop]]
    assert sorted(held) == sorted(expected)


def test_building_obeys_the_stop_signal():
    workspace = Workspace()
    workspace.stop.set()
    with pytest.raises(Stopped):
        bank_of(LAWS, np.random.default_rng(0).uniform(1, 2, (8, 2)), workspace=workspace)


@quick
@given(seed=seeds)
def test_an_undone_target_winds_back_to_the_target(seed):
    random = np.random.default_rng(seed)
    inputs, target = random.uniform(1, 2, (7, 2)), random.uniform(0.2, 0.8, 7)
    bank = bank_of(SYMBOL_SETS[0], inputs, 300)
    targets = Bank(target[None], undoing(Vocabulary(), 1, True), 2000, Workspace(), bank)
    for entry in random.integers(len(targets), size=40):
        formula = targets.unwind(entry, variable(2))
        values = evaluate(formula, np.column_stack([inputs, targets.values[entry]]))
        assert np.allclose(values, target, rtol=1e-5)


@quick
@given(seed=seeds, members=st.integers(1, 3), rows=st.integers(10, 40))
def test_screening_finds_a_planted_combination_and_nothing_else(seed, members, rows):
    random = np.random.default_rng(seed)
    features, base = random.standard_normal((5000, rows)), random.standard_normal((rows, 3))
    planted = random.choice(5000, members, replace=False)
    target = random.uniform(0.1, 9, members) @ features[planted] + base @ random.standard_normal(3)
    screen = Screen(features, base, target, random.uniform(0.1, 10, rows))
    if members == 3:
        found = screen.triples(1e-8, planted[:1], lambda: None)
    else:
        found = screen.matches(1e-8)[members - 1]
    assert [set(each) for each in found] == [set(planted)]
    assert screen.misses(found)[0] < 1e-12
    unrelated = Screen(features, base, random.standard_normal(rows), np.ones(rows))
    assert not any(len(each) for each in unrelated.matches(1e-8))


@quick
@given(seed=seeds)
def test_features_that_differ_by_a_factor_or_the_base_count_once(seed):
    random = np.random.default_rng(seed)
    originals, base = random.standard_normal((3000, 16)), random.standard_normal((16, 2))
    in_span = random.standard_normal((3000, 2)) @ base.T
    values = np.vstack([originals, in_span, -2.5 * originals + in_span])
    out = np.empty_like(values)
    kept = copy_distinct(values, np.asarray, base, out)
    # A copy survives if rounding puts it just across the edge of a cell.
    assert list(kept[:3000]) == list(range(3000))
    assert len(kept) < 3020
    assert np.array_equal(out[: len(kept)], values[kept])


@quick
@given(seed=seeds, factor=st.sampled_from([-3.0, 1e-6, 1.0, 1e9]))
def test_the_index_finds_an_entry_up_to_a_factor_and_an_offset(seed, factor):
    random = np.random.default_rng(seed)
    values = random.uniform(1, 2, (4000, ROWS + 1))
    values[:, -1] = values[:, -2]
    index = Index(values, 2.0**24, lambda: None)
    entry, operand = random.choice(4000, 2, replace=False)
    target = factor * (values[entry] + 0.7) / values[operand]
    target[-1] *= 1 + 1e-7
    query = target[None], np.zeros((1, ROWS + 1)), values.T.copy()
    found = index.find(*query, np.array([4000]), 1e-3)
    assert (list(found.columns), list(found.entries)) == ([operand], [entry])
    assert not len(index.find(*query, np.array([operand]), 1e-3).entries)
