"""A bank's distinct entries and logarithms, ready to be screened."""

from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce.bank import Bank
from feynfit.searches.bruteforce.screening import copy_distinct
from feynfit.searches.bruteforce.steps import log_abs


class Library(NamedTuple):
    """The rows of `features` are the first `plain` distinct entries, then the logarithms."""

    bank: Bank
    features: Floats
    entries: Integers
    costs: Integers
    plain: int
    # The inputs whose powers the product form solves for.
    free_columns: Integers
    log_base: Floats


def library_of(bank: Bank, inputs: Floats, workspace: Workspace) -> Library:
    """`inputs` has one row for each of the problem's columns."""
    rows = inputs.shape[1]
    free_columns = np.flatnonzero((inputs != 0).mean(axis=1) > 0.8)
    if len(free_columns) + 3 > rows:
        free_columns = free_columns[:0]
    log_base = np.column_stack([np.ones(rows), log_abs(inputs[free_columns]).T])
    features = np.empty((2 * len(bank), rows))
    plain = copy_distinct(bank.values, np.asarray, np.ones((rows, 1)), features, workspace.check)
    logged = copy_distinct(bank.values, log_abs, log_base, features[len(plain) :], workspace.check)
    entries = np.concatenate([plain, logged])
    features = features[: len(entries)]
    return Library(bank, features, entries, bank.costs(entries), len(plain), free_columns, log_base)
