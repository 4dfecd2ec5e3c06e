import copy
import inspect
import pickle

import attrs
import pytest

import flpy


@pytest.fixture(scope="module")
def stock():
    return flpy.LifeHistory(linf=60, k=0.2).equilibrium().stock(f=0.2, years=5)


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        (lambda stock: flpy.LifeHistory(Linf=60), "linf"),
        (lambda stock: flpy.LifeHistory(linf=60, m=0.2), "natural_mortality"),
        (lambda stock: flpy.ProductionModel(r=1, K=1000), "k"),
        (lambda stock: stock.window(start=2, end=4), "first"),
        (lambda stock: flpy.Stock(m=0.2, mat=1, stock_weight=1), "maturity"),
        (lambda stock: flpy.Stock(m=0.2, maturity=1, stock_wt=1), "stock_weight"),
        (lambda stock: flpy.ObservationModel(index_cv=0.2), "index_sd"),
        (lambda stock: flpy.OperatingModel.from_stock(stock, sigmaR=0.2), "recruitment_sd"),
        (lambda stock: flpy.procedures.HockeyStick(Trigger=0.5), "trigger"),
    ],
)
def test_a_keyword_as_r_spells_it_is_answered(slip, meant, stock):
    with pytest.raises(flpy.FlpyError, match=f"Did you mean '{meant}'") as refusal:
        slip(stock)
    assert isinstance(refusal.value, TypeError | KeyError)


@pytest.mark.parametrize("name", [name for name in flpy.__all__ if inspect.isfunction(getattr(flpy, name))])
def test_every_function_answers_an_unknown_keyword(name):
    function = getattr(flpy, name)
    last = list(inspect.signature(function).parameters.values())[-1]
    if last.kind is not last.VAR_KEYWORD:  # those are checked by what they are passed to
        with pytest.raises(flpy.FlpyError, match=f"{name}: unknown argument"):
            function(**{last.name.upper() + "_": 1})
    assert pickle.loads(pickle.dumps(function)) is function


def test_other_type_errors_are_left_alone(stock):
    with pytest.raises(TypeError, match="positional"):
        stock.window(1, 2, 3)


@pytest.mark.parametrize(("name", "hint"), [("m", r"evolve\(m=\.\.\.\)"), ("mat", "Did you mean 'maturity'")])
def test_an_assignment_is_answered_with_evolve(name, hint, stock):
    with pytest.raises(attrs.exceptions.FrozenInstanceError, match=hint):
        setattr(stock, name, 0.3)
    assert copy.deepcopy(stock) == pickle.loads(pickle.dumps(stock)) == stock


@pytest.mark.parametrize("declare", [attrs.define, attrs.frozen])
def test_a_user_can_still_subclass(declare):
    @declare
    class Mine(flpy.procedures.Procedure):
        level: float = 1.0

    assert Mine(level=2).level == 2
