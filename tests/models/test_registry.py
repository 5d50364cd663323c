"""A registered family cannot stay out of the suites that run over all families."""

import pytest
from support import oracle
from support.cases import STRONG, TYPICAL, WEAK
from support.tabulated import TABULATED

import copulax as cx
from copulax._models.registry import FAMILIES

every = pytest.mark.parametrize("family", FAMILIES)


@every
def test_has_members(family):
    for name, models in {"TYPICAL": TYPICAL, "WEAK": WEAK, "STRONG": STRONG}.items():
        assert family in map(type, models), f"add one to {name} in support/cases.py"
    assert family in [cx.Independence, *map(type, TABULATED)], "add one to support/tabulated.py"


@every
def test_has_an_oracle(family):
    assert family.family in oracle.FORMULAS, "add a textbook formula to support/oracle.py"
    assert hasattr(family, "generator") == (family.family in oracle.GENERATORS)
