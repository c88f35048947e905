import json


def test_bench_reports_a_row(cli):
    (row,) = json.loads(cli("bench", "--only", "solve optimal", "--json"))["rows"]
    assert row["unit"] == "carts" and row["limit"] == 10
