"""A claim names all that was left out of its problem."""

import pulp
import pytest

from approximator import approximate
from approximator.views import wording
from approximator.views.report import report_html
from gap_oracle import InputError
from oracle_server import load
from oracle_server.loading import load_from_flags

OFFERS = (
    'name,from,to,capacity,price,days\nA,s,t,1,"€1,100.50",9\nB,s,t,2,€900,20\nC,s,t,3,€1300,2\n'
)
BOTH = {"price": "min", "days": "min"}


@pytest.fixture
def offers(tmp_path):
    (path := tmp_path / "offers.csv").write_text(OFFERS, encoding="utf-8")
    return path


def test_filters_are_in_the_claim_and_in_a_refused_resume(offers):
    result = approximate(load(offers, objectives=BOTH, where=["name!=B", "capacity ≤ 2"]))
    assert result.problem.name == "offers"
    assert result.problem.scope.conditions == ("name != B", "capacity <= 2")
    assert "every possible one with name != B and capacity <= 2, within" in wording.headline(result)
    assert "Nothing is claimed outside those conditions." in report_html(result)
    with pytest.raises(InputError, match=r"where name != B .* not 'offers'"):
        approximate(load(offers, objectives=BOTH), resume=result)


def test_a_region_is_not_part_of_the_name(offers):
    flags = [("--min", "price"), ("--where", "price <= 1000"), ("--where", "name != A")]
    oracle = load_from_flags([str(offers)], [*flags, ("--leave-regions", "")])
    assert oracle.describe({}).scope.conditions == ("name != A",)


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("knapsack", {}),
        ("tree", {}),
        ("matching", {}),
        ("path", {"source": "s", "target": "t"}),
        ("flow", {"source": "s", "target": "t", "amount": "1"}),
    ],
)
def test_a_filter_on_parts_does_not_read_as_a_limit_on_their_sum(offers, kind, parameters):
    limits = {"capacity": 3} if kind == "knapsack" else {}
    oracle = load(offers, kind=kind, objectives=BOTH, limits=limits, where="capacity <= 2")
    assert oracle.describe(parameters).scope.conditions == ("capacity <= 2 in each row used",)


def test_a_models_constraints_are_in_its_scope(tmp_path):
    (path := tmp_path / "m.lp").write_text("Minimize\n c: x\nSubject To\n r: x >= 1\nEnd\n")
    assert load(path, where="x >= 2").describe({}).scope.conditions == ("x >= 2",)
    live = pulp.LpProblem("live")
    live += live.add_variable("x", 0)
    assert load(live, where="x >= 2").from_file("file").describe({}).scope.conditions == ("x >= 2",)


def test_skipped_rows_are_a_notice_and_keep_the_name(offers):
    offers.write_text(OFFERS + "D,s,t,1,ask,1\n", encoding="utf-8")
    result = approximate(load(offers, objectives=BOTH, bad_cells="skip"))
    assert result.problem.name == "offers"
    assert "1 row that was skipped" in result.notices[0]
    header = report_html(result).partition("</header>")[0]
    assert "1 row was skipped because" in header and "(line 5)" in header


@pytest.mark.parametrize("limit", ["€1200", "1200 €", "€1,200", "€ 1,200.00"])
def test_a_limit_on_an_objective_may_carry_its_unit(offers, limit):
    where = f"price <= {limit}"
    assert approximate(load(offers, objectives=BOTH), where=where).region == {"price": 1200}
    assert len(approximate(load(offers, objectives=BOTH, where=where)).points) == 2


@pytest.mark.parametrize("limit", ["1,200 €", "€1,20", "$1200"])
def test_a_doubtful_limit_is_refused(offers, limit):
    with pytest.raises(InputError, match="not a finite number"):
        approximate(load(offers, objectives=BOTH), where=f"price <= {limit}")


def test_a_region_may_be_a_duration(offers):
    offers.write_text("cost,time\n1,2:00:00\n2,0:30:00\n")
    oracle = load(offers, objectives={"cost": "min", "time": "min"})
    assert approximate(oracle, where="time <= 1:00:00").region == {"time": 3600}
