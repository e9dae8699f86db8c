import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen, rosen_der

import dailiao
from dailiao import InputError, Method, Status
from dailiao.testbed import (
    Problem,
    compare,
    monotone_problems,
    numpy_problems,
    read_comparison,
    referee,
    runner,
)

ROSEN = Problem("rosen", rosen, [-1.2, 1.0], jac=rosen_der)
SMALL = numpy_problems(["engval1", "power", "tridia"], n=20)


def counts(comparison):
    return [(run.key, run.status, run.nit, run.nfev, run.njev) for run in comparison.runs]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


@pytest.fixture
def made(monkeypatch):
    """The keys of the runs that are really made."""
    keys = []
    monkeypatch.setattr(
        runner, "referee", lambda job: keys.append(job.blank.key) or referee.referee(job)
    )
    return keys


def test_counts_agree_with_the_solvers_own():
    joint = Problem("joint", lambda x: (rosen(x), rosen_der(x)), ROSEN.x0)
    ours = dailiao.minimize(rosen, ROSEN.x0, jac=rosen_der, method="dk")
    peer = optimize.minimize(rosen, ROSEN.x0, jac=rosen_der, method="CG", tol=1e-6)
    runs = compare(["dk", "scipy-cg"], [ROSEN, joint]).runs
    assert [(run.solved, run.nit, run.nfev, run.njev) for run in runs] == 2 * [
        (True, each.nit, each.nfev, each.njev) for each in (ours, peer)
    ]


@pytest.mark.parametrize(
    ("solver", "problem"),
    [
        ("minimize", ROSEN),
        ("solve_monotone", Problem("outside", np.sin, [0.0], monotone=True, constraint=np.cos)),
    ],
)
def test_a_solvers_claim_of_success_is_not_believed(monkeypatch, solver, problem):
    def boast(fun, x0, **options):
        return optimize.OptimizeResult(x=x0, nit=1, success=True, status=Status.CONVERGED)

    monkeypatch.setattr(referee, solver, boast)
    [run] = compare(["dk"], [problem]).runs
    assert (run.solved, run.status) == (False, "stalled")


@pytest.mark.parametrize("method", ["dk", "scipy-cg", "scipy-lbfgsb"])
@pytest.mark.parametrize("limit", [{"max_iter": 3}, {"max_evals": 5}, {"max_time": 0}], ids=str)
def test_limits(method, limit):
    [run] = compare([method], [ROSEN], **limit).runs
    assert (run.solved, run.status) == (False, *limit)
    assert run.nfev <= limit.get("max_evals", np.inf)


@pytest.mark.parametrize("method", ["dk", "scipy-lbfgsb"])
def test_a_test_relative_to_f_stops_sooner_where_f_is_large(method):
    problems = numpy_problems("raydan1", n=100)
    [absolute] = compare([method], problems).runs
    [relative] = compare([method], problems, relative_to_f=True).runs
    assert relative.solved
    assert relative.nit < absolute.nit


def test_a_run_that_raises_is_recorded_and_the_rest_go_on():
    broken = Method(t=lambda step: step.nothing, name="broken")
    runs = compare([broken, "dk"], [Problem("bare", rosen, [0.0, 0.0]), ROSEN]).runs
    assert [run.status for run in runs] == ["error", "error", "error", "converged"]
    assert "(value, gradient)" in runs[0].message
    assert runs[2].message.startswith("AttributeError")


def test_methods_of_one_name_get_a_label_each():
    methods = [Method(t=lambda step: 1.0), Method(t=lambda step: 2.0), "dk", "dk"]
    assert compare(methods, [ROSEN]).methods == ["custom", "custom 2", "dk"]


def test_monotone_systems():
    problems = monotone_problems(["exponential", "tridiagonal"], n=20, starts=["ones"])
    for run in compare(["auto", "dk"], problems).runs:
        assert (run.solved, run.njev) == (True, 0), run.message
        assert run.nfev > run.nit > 0


def test_an_interrupted_comparison_resumes(path, made):
    def press_ctrl_c(x):
        if len(made) > 3:
            raise KeyboardInterrupt
        return rosen(x)

    methods = ["dk", Method(t=lambda step: step.A)]
    with pytest.raises(KeyboardInterrupt):
        compare(methods, [SMALL[0], Problem("r", press_ctrl_c, [0, 0], jac=rosen_der)], output=path)
    assert len(read_comparison(path).runs) == 3
    made.clear()
    problems = [SMALL[0], Problem("r", rosen, [0, 0], jac=rosen_der)]
    resumed = compare(methods, problems, output=path, max_iter=1e4)
    assert made == [("custom", "r", 2)]
    assert counts(resumed) == counts(read_comparison(path)) == counts(compare(methods, problems))


def test_runs_that_are_not_asked_for_stay_in_the_file(path):
    compare(["dk"], SMALL, output=path)
    assert compare(["hz"], SMALL, output=path).methods == ["hz"]
    assert read_comparison(path).methods == ["dk", "hz"]


def test_a_mended_rule_replaces_its_errors(path):
    compare([Method(t=lambda step: step.a)], [ROSEN], output=path)
    compare([Method(t=lambda step: step.A)], [ROSEN], output=path)
    assert [run.solved for run in read_comparison(path).runs] == [True]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tol": 1e-3}, "tol = 1e-06, and now it is 0.001"),
        ({"memory": 0}, "memory = unset"),
        ({"methods": [Method(t=lambda step: 2 * step.A)]}, "different method called 'custom'"),
        ({"problems": [Problem("rosen", rosen, [0, 0], jac=rosen_der)]}, "different problem"),
        ({"problems": [Problem("rosen", np.sum, ROSEN.x0, jac=np.sign)]}, "different problem"),
    ],
)
def test_a_file_of_other_runs_is_refused_untouched(path, change, cause):
    first = {"methods": [Method(t=lambda step: step.A)], "problems": [ROSEN], "output": path}
    compare(**first)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        compare(**first | change)
    assert path.read_bytes() == before


def test_the_users_own_columns_and_files_are_not_overwritten(path):
    compare(["dk"], [ROSEN], output=path)
    annotated = "".join(f"{line},note\n" for line in path.read_text().splitlines())
    for text in (annotated, "my,data\n1,2\n"):
        path.write_text(text)
        with pytest.raises(InputError, match="column"):
            compare(["hz"], [ROSEN], output=path)
        assert path.read_text() == text


def test_a_later_release_resumes_with_a_warning(path, monkeypatch, made):
    compare(["dk"], [ROSEN], output=path)
    monkeypatch.setattr(dailiao, "__version__", "99")
    with pytest.warns(UserWarning, match="holds runs by dailiao"):
        compare(["dk"], [ROSEN], output=path)
    assert len(made) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"methods": ["dkk"]}, "Did you mean 'dk'"),
        ({"methods": []}, "no methods"),
        ({"methods": [lambda step: 1]}, "Wrap a function"),
        ({"methods": ["scipy-cg"], "gradient_only": True}, "needs values of f"),
        ({"problems": []}, "no problems"),
        ({"problems": [rosen]}, "must be a testbed.Problem"),
        ({"problems": [ROSEN, ROSEN]}, "Two problems"),
        ({"line_search": "wolf"}, "Did you mean 'wolfe'"),
        ({"tol": -1}, "tol must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"output": "no/such/folder.csv"}, "no folder"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, cause, made):
    with pytest.raises(InputError, match=cause):
        compare(**{"methods": ["dk"], "problems": [ROSEN]} | arguments)
    assert not made


MIXED = ["dk", Method(t=lambda step: step.A + step.B), Method(t=lambda step: step.nothing)]


def test_processes_give_the_local_counts():
    assert counts(compare(MIXED, SMALL, jobs=2)) == counts(compare(MIXED, SMALL))


def test_a_cluster_gives_the_local_counts(cluster):
    problems = SMALL + monotone_problems(["tridiagonal"], n=20, starts=["ones"])
    remote = compare(MIXED, problems, scheduler=cluster.scheduler_address)
    assert counts(remote) == counts(compare(MIXED, problems))


def test_no_run_is_lost_with_a_worker(cluster, tmp_path, path):
    mark = tmp_path / "died"

    def die_once(step):
        import os

        if not mark.exists():
            mark.touch()
            os._exit(1)
        return step.A

    compare(["dk", Method(t=die_once)], SMALL, scheduler=cluster.scheduler_address, output=path)
    assert mark.exists()
    assert [run.solved for run in read_comparison(path).runs] == 6 * [True]
