from importlib.util import find_spec

import pytest

from feynfit.benchmark.checker import judge
from feynfit.benchmark.law import Law, Variable
from feynfit.benchmark.negligible import without_negligible_parts
from feynfit.benchmark.peers import PEERS
from feynfit.benchmark.records import Settings
from feynfit.benchmark.sampling import add_noise, generator_for, root_mean_square, sample
from feynfit.benchmark.solvers import Mystery
from feynfit.benchmark.trials import run_trial
from feynfit.core.parsing import parse_formula

VARIABLES = (Variable("x1", 1, 5), Variable("x2", 1, 5))


@pytest.mark.parametrize(
    ("truth", "returned", "noise", "recovered"),
    [
        ("x1/x2", "3e-7+(1.00001*x1+2e-6)/(x2-1e-6*x1)", 0, True),
        ("x1*sin(x2)", "0.5*x1*sin(1.00001*x2)*exp(0.693+1e-6*x1)*cos(1e-4*x2)", 0, True),
        ("x1*x2", "1.003*x1*x2-0.01*x1+0.02", 0.01, True),
        ("x1*x2+x1**2/100", "1.00001*x1*x2+0.01*x1**2+1e-6", 0, True),
        ("sin(x1/5)*x2", "x2*(0.2*x1-0.0013*x1**3)", 0, False),
    ],
)
def test_only_negligible_parts_are_dropped(truth, returned, noise, recovered):
    law, random = Law("law", truth, VARIABLES), generator_for("law", 0)
    inputs, target = sample(law, 1000, random)
    mystery = Mystery(inputs, add_noise(target, noise, random))
    formula = parse_formula(returned, law.names)
    tidied = without_negligible_parts(formula, mystery, max(noise, 1e-4) * root_mean_square(target))
    assert not judge(formula, law, noisy=noise > 0).recovered
    assert judge(tidied, law, noisy=noise > 0).recovered is recovered


@pytest.mark.parametrize("peer", PEERS)
def test_a_peer_recovers_an_easy_law(peer):
    if find_spec(peer.replace("-", "_")) is None:
        pytest.skip(f"{peer}, of the peers extra, is not installed")
    settings = Settings(solver=peer, rows=300, time_limit=1, jobs=2)
    outcome = run_trial("suite", Law("law", "3*x1/x2", VARIABLES), settings, PEERS[peer])
    assert outcome.recovered, outcome.notes
