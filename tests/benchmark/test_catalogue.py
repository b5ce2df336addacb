import re

import numpy as np
import pytest

from feynfit.benchmark.catalogue import read_catalogue
from feynfit.benchmark.sampling import generator_for, sample
from feynfit.benchmark.tape import Tape

SIZES = {"feynman": 100, "bonus": 20, "unseen": 44, "unseen-held-out": 22}
UNSEEN = ["unseen", "unseen-held-out"]


def test_catalogues_are_complete_and_share_no_law():
    suites = {name: read_catalogue(name) for name in SIZES}
    assert {name: len(laws) for name, laws in suites.items()} == SIZES
    names = [law.name for laws in suites.values() for law in laws]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize("suite", SIZES)
def test_every_law_samples_and_survives_a_change_of_base_units(suite):
    log_scales = np.log([1.3, 0.7, 1.9, 0.6, 1.1])
    for law in read_catalogue(suite):
        inputs, target = sample(law, 50, generator_for(law.name, 0))
        assert np.all(inputs >= [variable.low for variable in law.variables]), law.name
        assert np.all(inputs <= [variable.high for variable in law.variables]), law.name
        scales = np.exp(np.array([variable.units for variable in law.variables]) @ log_scales)
        rescaled = Tape(law.expression, law.names).floats(inputs * scales)
        expected = target * np.exp(np.array(law.target_units) @ log_scales)
        np.testing.assert_allclose(rescaled, expected, rtol=1e-8, err_msg=law.name)


@pytest.mark.parametrize("suite", UNSEEN)
def test_unseen_laws_have_repeated_variables_and_exact_constants(suite):
    for law in read_catalogue(suite):
        words = re.findall(r"\w+", law.formula)
        assert 3 <= len(law.names) <= 8, law.name
        assert {symbol.name for symbol in law.expression.free_symbols} == set(law.names), law.name
        assert any(words.count(name) > 1 for name in law.names), law.name
        assert not law.has_real_constants, law.name


def test_the_papers_figures_are_read():
    law = next(law for law in read_catalogue("feynman") if law.name == "I.9.18")
    assert law.paper == {"seconds": 5975, "rows_needed": 1e6, "noise": 1e-5}
