import numpy as np
import pytest

from noma_gym.traces.held import path_or_array
from noma_gym.traces.packets import read_packets
from noma_gym.traces.settings import PacketSettings


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,user,bytes\n5.5,u10,100\n5,u2,50\n7,u2,1", {}),
        ("Time (ms);UE;Bits\n5500;u10;800\n5000;u2;400\n7000;u2;8", {}),
        (
            "at who n\n5500 u10 800\n5000 u2 400\n7000 u2 8",
            {"column": "n", "unit": "bits", "user_column": 2}
            | {"time_column": "at", "time_unit": "ms"},
        ),
    ],
)
def test_packets_come_in_seconds_and_bits(tmp_path, text, options):
    (tmp_path / "p.csv").write_text(text)
    settings = PacketSettings(**{f"traffic_{name}": value for name, value in options.items()})
    found = read_packets(tmp_path / "p.csv", settings)
    np.testing.assert_equal(tuple(found), ([0, 0.5, 2], [0, 1, 0], [400, 800, 8], ("u2", "u10")))


def test_array_has_rows_of_time_user_and_bytes():
    found = read_packets(path_or_array("traffic", [[3, 9, 10], [1, 4, 2]]))
    np.testing.assert_equal(tuple(found), ([0, 2], [0, 1], [16, 80], ("4", "9")))


def test_a_size_with_grouped_thousands_is_not_read_as_a_fraction(tmp_path):
    (tmp_path / "p.csv").write_text("time;user;bytes\n0,1;a;1.346\n0,2;a;900\n")
    with pytest.raises(ValueError, match=r"line 2.*groups thousands"):
        read_packets(tmp_path / "p.csv")
