import io
import sys

import dailiao
from dailiao.cli import main
from dailiao.kernel.method import CATALOGUES
from dailiao.linesearch import SEARCHES


def rows(capsys, *arguments):
    assert main(["methods", *arguments]) == 0
    return [line.split("\t") for line in capsys.readouterr().out.splitlines() if "\t" in line]


def test_every_method_has_a_formula_a_search_and_a_reference(capsys):
    listed = rows(capsys)[1:]
    assert [row[0] for row in listed] == dailiao.methods()
    assert all(len(row) == 4 and all(row) for row in listed)


def test_one_method_with_its_options(capsys):
    [_, (_, formula, search, source)] = rows(capsys, "hz(eta=0.4)")
    assert formula.startswith("t = 2A; β ≥")
    assert "eta=0.4" in formula
    assert (search, source) == ("approximate-wolfe", "Hager and Zhang (2005)")


def test_parts_are_listed_with_their_options(capsys):
    options = {row[0]: row[2] for row in rows(capsys, "--parts")}
    for catalogue in (*CATALOGUES.values(), SEARCHES):
        assert set(catalogue.parts) <= set(options)
    assert options["ddl"] == "p=0.5, q=-0.5"


def test_a_terminal_gets_a_table_that_fits(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["methods", "dl1"]) == 0
    text = capsys.readouterr().out
    assert "Aminifard" in text
    assert "\t" not in text
    assert "…" not in text


def test_an_output_that_cannot_hold_greek_letters_gets_escapes(monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    assert main(["methods", "fr"]) == 0
    assert b"Fletcher" in output.buffer.getvalue()


def test_an_unknown_name_gets_the_nearest(capsys):
    assert main(["methods", "dkk"]) == 1
    assert "Did you mean 'dk'" in capsys.readouterr().err
