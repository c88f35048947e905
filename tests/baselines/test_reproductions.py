import json


def test_quick_reproduction_computes_its_verdicts(cli, in_tmp):
    results = json.loads(cli("reproduce", "--quick", "--json", "--out", "r"))
    verdicts = {
        claim["text"]: claim["verdict"] for paper in results.values() for claim in paper["claims"]
    }
    assert verdicts["JSPA's largest mean loss to LDDP, 5 to 20 users, %"] == "agrees"
    assert verdicts["Sum-rate gain over FTPC in a frame, 30 users, M = 1, %"] == "differs"
    assert verdicts["LDDP's effort over JSPA's, 20 users, M = 2"] == "cannot be compared"
    assert {claim["verdict"] for claim in results["complexity"]["claims"]} == {"agrees"}
    assert len(list((in_tmp / "r" / "figures").glob("*.pdf"))) == 16
