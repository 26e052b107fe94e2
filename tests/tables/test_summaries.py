"""A summary row is never taken for a candidate, nor a candidate for a summary."""

import pytest

import oracle_server
from gap_oracle import InputError
from oracle_server.formats.tables.reading import read_table
from oracle_server.spec import ReadOptions
from tests.models.reading import front

HEAD = "name,cost,gain a,5,1 b,7,4"
THREE = "name,cost,gain a,900,1 b,1200,2 c,2000,4"


@pytest.fixture
def written(tmp_path):
    def written(rows):
        lines = [row.replace("_", " ") for row in rows.split()]
        (tmp_path / "offers.csv").write_text("\n".join(lines))
        return tmp_path / "offers.csv"

    return written


@pytest.mark.parametrize(
    ("rows", "left_out", "in_doubt"),
    [
        (f"{HEAD} Total,12,5", [4], []),
        (f"{HEAD} SUMME:,12,99", [4], []),
        (f"{HEAD} Total_(2_items),12,2.5", [4], []),
        (f"{HEAD} ,12,5", [4], []),
        (f"{HEAD} Total,12,5 Average,6,2.5 Source:_us,,", [4, 5, 6], []),
        (f"{HEAD} Total,12,5 No_VAT,No_VAT,No_VAT ,March,", [4, 5, 6], []),
        (f"{HEAD} Total,12,5 c,, d,1,1", [4], []),
        (f"{HEAD} Total,12,5 c,n/a,", [4], []),
        (f"{HEAD} c,,", [], []),
        (f"{HEAD} Subtotal,12,5 c,1,1 d,2,2 Subtotal,3,3 Grand_total,15,8", [4, 7, 8], []),
        (f"{HEAD} North_total,12,5 c,1,1", [4], []),
        ("name,cost Total,12 a,5 b,7", [2], []),
        ("id,name,cost 1,a,5 2,b,7 ,Total,12", [4], []),
        (f"{THREE} Min,900,1 Max,2000,4 Best,900,4 Median,1200,2", [5, 6, 7, 8], []),
        (f"{THREE} Average,1367,2.3", [5], []),
        (f"{THREE} Total,3900,6", [], [5]),
        (f"{THREE} Total_costs,3900,6", [], [5]),
        (f"{THREE} Min,850,3 Std,464,1.2", [], [5, 6]),
        (f"{THREE} Best,900,3", [], [5]),
        (f"{THREE} Best_value,900,4", [], [5]),
        (f"{THREE} Ideal,900,4", [], [5]),
        (f"{THREE} All,4100,7", [], [5]),
        (f"{THREE} Copy,2000,4", [], []),
        ("x,name,cost,time 0,a,9,20s 1,b,12,10s 2,c,15,7s 3,Min,9,7s", [5], []),
        (f"{THREE} ,900,4", [], [5]),
        (f"{HEAD} Min,5,1 c,1,1 d,2,2 Min,1,1", [], [4, 7]),
        (f"{HEAD} Total,9,9", [], [4]),
        (f"{HEAD} average,6,3", [], [4]),
        ("plan,cost,gain Basic,5,1 Pro,7,4 Max,9,6", [], []),
        ("name,cost low,1 average,2 high,3", [], []),
        ("pool,layers,loss sum,5,7 max,1,9 min,2,8 sum,3,6", [], []),
        ("id,loss,pool 0,5,avg" + " 1,6,none" * 8 + " 2,1,avg", [], []),
        ("from,to,cost a,b,1 b,Sum,2 Sum,c,3", [], []),
        ("name,note a,b Total,c", [], []),
        (f"{HEAD} Max_Weber,6,9", [], []),
        (f"{HEAD} Total_Energies,12,9", [], []),
        (f"{HEAD} Summit,12,5", [], []),
        (f"{HEAD} ,12,9", [], []),
    ],
)
def test_only_verified_summaries_are_left_out(written, rows, left_out, in_doubt):
    table = read_table(written(rows), ReadOptions())
    assert sorted({*range(2, len(rows.split()) + 1)} - {*table.lines}) == left_out
    recorded = [place for each in table.scope.omissions for place in each.places]
    assert recorded == [f"line {line}" for line in left_out]
    doubted = [line for each in table.doubts for line, row in zip(table.lines, each.rows) if row]
    assert doubted == in_doubt


def test_a_row_in_doubt_is_refused_only_if_it_can_change_the_result(written):
    def load(gain, **options):
        objectives = {"cost": "min", "gain": gain}
        return oracle_server.load(
            written(f"{THREE} Total,3900,6"), objectives=objectives, **options
        )

    real = [(900, 1), (1200, 2), (2000, 4)]
    with pytest.raises(InputError, match=r"line 5: .* --summary-rows skip"):
        load("max")
    with pytest.raises(InputError, match="line 5"):
        load("min", kind="knapsack", limits={"cost": 5000})
    assert front(load("min")) == real[:1]
    assert front(load("max", summary_rows="skip")) == real
    assert front(load("max", where="name != Total")) == real
    assert front(load("max", summary_rows="keep")) == [*real, (3900, 6)]
