import pytest

from dailiao.testbed import Comparison, Run, compare, numpy_problems
from dailiao.testbed.papers import PAPERS, medians

# Huang and Liu (2017), Table 1: name, n, Iter, Ng. The paper counts the start as an iteration.
STATED_TEST = [
    ("ARGLINA", 200, 14, 28),
    ("BOX", 10000, 30, 100),
    ("COSINE", 1000, 9, 22),
    ("DIXMAANA", 3000, 10, 12),
    ("DIXMAANB", 3000, 10, 12),
    ("DIXMAANC", 3000, 12, 15),
    ("DIXMAAND", 3000, 14, 17),
    ("DIXMAANF", 3000, 31, 42),
    ("DIXMAANG", 3000, 29, 40),
    ("DIXMAANH", 3000, 28, 37),
    ("DIXMAANJ", 3000, 36, 52),
    ("DIXMAANK", 3000, 34, 48),
    ("DIXMAANL", 3000, 29, 40),
    ("DQDRTIC", 5000, 53, 100),
    ("EG2", 1000, 19, 37),
    ("ENGVAL1", 1000, 25, 35),
    ("TOINTGSS", 5000, 18, 37),
]
LARGE_FIRST_GRADIENT = [
    ("DQRTIC", 5000, 18, 31),
    ("EDENSCH", 1000, 28, 43),
    ("NONDIA", 5000, 13, 23),
    ("PENALTY1", 1000, 18, 28),
    ("POWER", 10000, 22, 25),
    ("VARDIM", 200, 18, 18),
]


@pytest.mark.parametrize(("name", "n", "iterations", "gradients"), STATED_TEST)
def test_huang_and_lius_table(name, n, iterations, gradients):
    [run] = compare(["huang-liu"], numpy_problems(name, n=n), gradient_only=True, tol=1e-3).runs
    assert (run.solved, run.nit + 1, run.njev, run.nfev) == (True, iterations, gradients, 0)


@pytest.mark.parametrize(("name", "n", "iterations", "gradients"), LARGE_FIRST_GRADIENT)
def test_huang_and_lius_table_stops_at_a_millionth_of_the_first_gradient(
    name, n, iterations, gradients
):
    [run] = compare(["huang-liu"], numpy_problems(name, n=n), **PAPERS["huang-liu"].settings).runs
    assert (run.solved, run.nit + 1, run.njev) == (True, iterations, gradients)


@pytest.mark.parametrize("paper", PAPERS.values(), ids=list(PAPERS))
def test_every_method_of_a_paper_solves_an_easy_problem(paper):
    comparison = compare(paper.methods, numpy_problems("dixmaanb", n=12), **paper.settings)
    assert [run.method for run in comparison.runs if not run.solved] == []


def test_medians_join_the_parameters_of_one_method():
    runs = [
        Run(f"A with t={t}", problem, 2, solved=nit > 0, nit=nit)
        for problem, nits in {"P": (10, 90, 20), "Q": (5, 0, 0)}.items()
        for t, nit in enumerate(nits)
    ]
    on_p, on_q = medians(Comparison(runs)).runs
    assert (on_p.method, on_p.solved, on_p.nit) == ("A", True, 20)
    assert not on_q.solved
