"""Files of holdings, as people write them."""

import pytest

import bayesvol as bv
from bayesvol.portfolio.holdings_file import read_holdings

SERIES = ["BP.L", "AZN.L", "NA"]


def read(text, tmp_path, encoding="utf-8"):
    path = tmp_path / "holdings.csv"
    path.write_bytes(text.encode(encoding))
    return read_holdings(path, SERIES).to_dict()


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nBP.L,0.6\nAZN.L,-0.4\n",
        "BP.L,0.6\r\nAZN.L,-0.4",
        ",0\nBP.L,0.6\nAZN.L,-0.4\n",
        "Ticker;Gewicht\nbp.l;0,6\nazn.l;-0,4\n",
        "ticker\tweight\nBP.L\t60%\nAZN.L\t-40%\n",
        "ticker,weight (%)\nBP.L,60\nAZN.L,-40\n",
        "BP.L,AZN.L\n0.6,-0.4\n",
        "My book\n\nname,ticker,shares,weight\nBP,BP.L,100,0.6\nAstra,AZN.L,-5,-0.4\nTotal,,,0.2\n",
    ],
)
def test_shares_of_capital(text, tmp_path):
    assert read(text, tmp_path) == pytest.approx({"BP.L": 0.6, "AZN.L": -0.4})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_amounts_of_money(encoding, tmp_path):
    text = 'ticker,weight,market value\nBP.L,0.9,"£1,250,000.50"\nNA,0.1,"-£20,000.00"\n'
    assert read(text, tmp_path, encoding) == {"BP.L": 1_250_000.5, "NA": -20_000}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,weight\nBP.L,0.6\nAZM.L,0.4\n", "Line 3: Unknown series in the weights 'AZM.L'. Did you mean 'AZN.L'"),
        ("SHEL.L,0.6\nBP.L,0.4\n", "Line 1: Unknown series in the weights 'SHEL.L'"),
        ("ticker,weight\nBP.L,0.6\nBP.L,0.4\n", "'BP.L' is on lines 2 and 3"),
        ("ticker,weight\nBP.L,0.6\nAZN.L,\n", "The weight of 'AZN.L' on line 3"),
        ("ticker,shares\nBP.L,100\nAZN.L,20\n", "'shares' is no weight"),
        ("ticker,2023,x\nBP.L,1,2\nAZN.L,3,4\n", "Several columns hold numbers"),
        ("ticker,amount\nBP.L,1,000\nAZN.L,20\n", "more cells"),
        ("ticker,weight\nKO,1\n", "No row names one of the series"),
    ],
)
def test_a_doubtful_file_is_refused(text, message, tmp_path):
    with pytest.raises(bv.InputError, match=message):
        read(text, tmp_path)
