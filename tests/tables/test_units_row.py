"""A row of units under the header labels the columns."""

import pytest

import oracle_server
from gap_oracle import InputError
from tests.models.reading import front


def load(tmp_path, units, **options):
    (tmp_path / "vans.csv").write_text(f"name,fuel,range,load\n{units}a,5,1,600\nb,7,4,800\n")
    objectives = {"fuel": "min", "range": "max"}
    return oracle_server.load(tmp_path / "vans.csv", objectives=objectives, **options)


@pytest.mark.parametrize(
    ("row", "units"),
    [
        (",kWh,km,kg", ["kWh", "km"]),
        ("Unit,l/h,km,kg", ["l/h", "km"]),
        ("-,[EUR],(km),[kg]", ["EUR", "km"]),
        (",-,[1000 km],kg", ["", ""]),
    ],
)
def test_the_units_label_objectives_and_may_follow_a_limit(tmp_path, row, units):
    described = load(tmp_path, f"{row}\n").describe({})
    assert [each.unit for each in described.objectives] == units
    assert described.fingerprint == load(tmp_path, "").describe({}).fingerprint
    assert front(load(tmp_path, f"{row}\n", where="load >= 700 kg")) == [(7, 4)]
    with pytest.raises(InputError, match="700 g"):
        load(tmp_path, f"{row}\n", where="load >= 700 g")


@pytest.mark.parametrize("row", ["t,m,n/a,", ",n/a,n/a,"])
def test_a_row_of_bad_cells_is_not_taken_for_units(tmp_path, row):
    with pytest.raises(InputError, match="line 2"):
        load(tmp_path, f"{row}\n")


def test_a_plan_still_asks_whether_a_column_in_hours_is_its_time(tmp_path):
    rows = "step,option,after,cost,baking\n,,,EUR,h\na,x,,1,2\nb,x,,1,2\nc,x,a,1,2\n"
    (tmp_path / "plan.csv").write_text(rows)
    with pytest.raises(InputError, match="time=baking"):
        oracle_server.load(
            tmp_path / "plan.csv", kind="plan", objectives={"cost": "min", "baking": "min"}
        )
