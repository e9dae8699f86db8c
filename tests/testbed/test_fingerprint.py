import logging
from functools import partial

import numpy as np
import pytest

from dailiao import Method
from dailiao.testbed.fingerprint import method_id

SOURCES = [
    "rule = lambda step: {}",
    "weight = {}\nrule = lambda step: weight * step.A",
    "rule = (lambda weight: lambda step: weight * step.A)({})",
    "def rule(step, weight={}): return weight",
    "rule = partial(lambda step, weight: weight, weight={})",
    "def helper(): return {}\ndef rule(step): return helper()",
    "options = dict(weight={})\nrule = lambda step: options['weight']",
    "weights = np.array([{}])\nrule = lambda step: sum(weights[i] for i in [0])",
    "class Options: weight = {}\nrule = lambda step: Options.weight",
    "class Rule:\n def __call__(self, step): return self.weight\nrule = Rule()\nrule.weight = {}",
    "class Rule:\n def __call__(self, step): return {}\nrule = Rule()",
    "def rule(step): return log and rule and {}",
]


def identity(source):
    names = {"partial": partial, "np": np, "log": logging.getLogger("rule")}
    exec(source, names)
    return method_id(Method(t=names["rule"]))


@pytest.mark.parametrize("source", SOURCES)
def test_a_rule_is_known_again_unless_a_number_in_it_changed(source):
    assert identity(source.format(0.5)) == identity("\n\n" + source.format(0.5))
    assert identity(source.format(0.5)) != identity(source.format(0.6))


def test_parts_count_and_the_label_does_not():
    assert method_id(Method("dk", name="a")) == method_id(Method("dk", name="b"))
    assert method_id(Method("dk")) != method_id(Method("dk", line_search="wolfe"))
