import numpy as np
import pytest
from pyomo.core import ConcreteModel, Param, Var
from pyomo.repn import generate_standard_repn

from plant.optimisation.polynomials import CONSTANT, Places, Polynomials


def test_the_quick_walker_agrees_with_pyomo():
    model = ConcreteModel()
    model.x, model.p = Var(range(3)), Param(initialize=4.0, mutable=True)
    x, y, z = model.x.values()
    columns = {id(x): 0, id(y): 1, id(z): 2}
    for term in (
        x,
        2.5,
        3 * x,
        x - 2 * (y - z + 1) - (x + 7),
        -(x + y) / 4,
        (x + y) * 3,
        model.p * (x - 1) + model.p * z,
        (x - y + 2) * (model.p - 1) * model.p,
    ):
        expected = generate_standard_repn(term)
        compiled = Polynomials([term], Places(columns, {id(model.p): 0}))
        parts = dict(zip(compiled.columns.tolist(), compiled.at(np.array([[4.0, 1.0]]))[0], strict=True))
        assert parts.pop(CONSTANT, 0) == pytest.approx(expected.constant)
        wanted = dict(zip((columns[id(v)] for v in expected.linear_vars), expected.linear_coefs, strict=True))
        assert {column: entry for column, entry in parts.items() if entry} == pytest.approx(wanted)
