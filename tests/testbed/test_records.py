import csv
from dataclasses import replace

import pytest

from dailiao import InputError
from dailiao.testbed import Run, read_comparison
from dailiao.testbed.records import read_runs, write_runs

# Every release must read this text as it stands.
FORMAT_1 = (
    "format,method,problem,n,solved,status,nit,nfev,njev,seconds,fun,error,message,settings,"
    "method_id,problem_id,version\n"
    '1,dk,WOODS,12,1,converged,40,90,50,0.25,1e-15,5e-07,,"{""tol"": 1e-06}",x1,x2,0.1.0\n'
    '1,\'=mine,WOODS,12,0,error,0,0,0,0.0,nan,nan,KeyError: 1,"{""tol"": 1e-06}",x3,x2,0.1.0\n'
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


def test_format_1_opens(path):
    path.write_text(FORMAT_1)
    good, bad = read_comparison(path).runs
    assert (good.method, good.n, good.solved, good.nit, good.nfev) == ("dk", 12, True, 40, 90)
    assert (good.njev, good.seconds, good.fun, good.error) == (50, 0.25, 1e-15, 5e-7)
    assert (bad.method, bad.solved, bad.message) == ("=mine", False, "KeyError: 1")


@pytest.mark.parametrize(
    ("separator", "encoding", "mark"), [(";", "utf-8-sig", ","), ("\t", "utf-16", ".")]
)
def test_a_file_saved_again_by_a_spreadsheet_opens(path, separator, encoding, mark):
    header, good, bad = csv.reader(FORMAT_1.splitlines())
    good[4], good[6], good[9], bad[10] = "TRUE", "40.0", f"0{mark}25", ""
    blank, names = [""] * len(header), [f"{name.upper()} " for name in header]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([["Runs"], names, good, blank, bad, [" "]])
    good, bad = read_comparison(path).runs
    assert (good.solved, good.nit, good.seconds, bad.method) == (True, 40, 0.25, "=mine")
    with pytest.raises(InputError, match="would lose its first line"):
        read_runs(path, to_rewrite=True)


def test_a_problem_that_is_left_out_is_counted(path):
    path.write_text(FORMAT_1 + FORMAT_1.splitlines()[1].replace("WOODS", "Woods"))
    assert repr(read_comparison(path)).endswith("has a run on them: 1.")


def test_further_columns_are_skipped(path):
    path.write_text("".join(f"note,{line}\n" for line in FORMAT_1.splitlines()))
    assert read_comparison(path).methods == ["dk", "=mine"]


@pytest.mark.parametrize("label", ["=1+1", "'=x", "'", 'τ, "new"\nrule', "-1", "@a", " b"])
def test_labels_come_back_and_are_not_formulas(path, label):
    run = Run("", "P", 3, fun=1 / 3, error=float("inf"))
    write_runs(path, [replace(run, method=label)])
    assert read_comparison(path).runs == [replace(run, method=label)]
    assert b",=" not in path.read_bytes()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FORMAT_1.replace("\n1,dk", "\n2,dk"), "Upgrade dailiao"),
        (FORMAT_1.replace(",40,", ",many,"), "line 2: nit cannot be 'many'"),
        (FORMAT_1.replace(",0.25,", ",nan,"), "seconds cannot be"),
        (FORMAT_1[:-20], "line 3"),
        (FORMAT_1.replace("1e-06", "0.001", 1), "different settings"),
        (FORMAT_1.replace("'=mine", "dk"), "two runs"),
        ("a,b\n1,2\n", "not a results file"),
        (FORMAT_1.replace("dk", "\xe9"), "Save it as CSV in UTF-8"),
        ("", "nothing to compare"),
    ],
)
def test_bad_files(path, text, cause):
    path.write_bytes(text.encode("latin-1"))
    with pytest.raises(InputError, match=cause):
        read_comparison(path)
