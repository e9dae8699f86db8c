import numpy as np
import pytest
from matplotlib.figure import Figure

from dailiao import InputError
from dailiao.testbed import Comparison, Run


def table(**iterations):
    return Comparison(
        Run(method, f"P{place}", 2, solved=nit is not None, nit=nit or 0, nfev=nit or 0)
        for method, row in iterations.items()
        for place, nit in enumerate(row)
    )


def test_profile_worked_by_hand():
    factors, shares = table(a=[10, 40, 5, None], b=[20, 10, None, None]).profile("iterations")
    assert factors.tolist() == [1, 2, 4]
    assert shares["a"].tolist() == [0.5, 0.5, 0.75]
    assert shares["b"].tolist() == [0.25, 0.5, 0.5]


@pytest.mark.parametrize(
    ("metric", "ratios"),
    [("iterations", [1, 2]), ("evaluations", [2, 1]), ("cost", [1, 1.6]), ("time", [4, 1])],
)
def test_metrics(metric, ratios):
    first = Run("a", "P", 2, solved=True, nit=1, nfev=8, njev=0, seconds=2.0)
    second = Run("b", "P", 2, solved=True, nit=2, nfev=0.8, njev=4, seconds=0.5)
    np.testing.assert_allclose(Comparison([first, second]).ratios(metric), [ratios])


def test_a_start_that_is_a_solution_is_a_tie():
    assert table(a=[0], b=[0]).ratios("iterations").tolist() == [[1, 1]]


def test_a_problem_that_not_all_have_tried_is_left_out():
    assert table(a=[1, 2], b=[3]).problems == [("P0", 2)]


def test_the_table_puts_robustness_before_cost():
    lines = str(table(quick=[1, None], sure=[4, 4], none=[None, None])).splitlines()
    assert [line.split()[:3] for line in lines[1:4]] == [
        ["sure", "2/2", "2.00"],
        ["quick", "1/2", "1.00"],
        ["none", "0/2", "-"],
    ]


@pytest.mark.parametrize(("row", "share"), [([1, 2], 1), ([None, None], 0)])
def test_plot_ends_at_the_share_solved(row, share):
    ax = table(**{"a$^$": row, "b": [None, None]}).plot("iterations", Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [line.get_ydata()[-1] for line in ax.lines] == [share, 0]


def test_unknown_metric():
    with pytest.raises(InputError, match="Did you mean 'evaluations'"):
        table(a=[1]).profile("evals")
