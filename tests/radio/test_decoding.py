import numpy as np
import pytest
from scipy.optimize import brentq

from noma_gym.link import block_error_rate
from noma_gym.radio.decoding import CODING_GAP_DB, GRID_DB, information_table
from noma_gym.radio.schemes import Schemes, cqi_table, mcs_table, transport_blocks


def test_ten_percent_points_are_those_of_simulated_ldpc_codes(data):
    path = data / "bler" / "snr-at-10-percent.csv"
    schemes = mcs_table(1)
    for mcs, order, rate, bits, snr_db in np.loadtxt(path, delimiter=",", skiprows=1):
        assert schemes.efficiency[int(mcs)] == order * rate / 1024
        ours = brentq(lambda at, *key: block_error_rate(at, *key) - 0.1, -20, 30, (mcs, bits))
        assert abs(ours - snr_db) < 0.75


@pytest.mark.parametrize(("order", "snr_db"), [(2, 0.0), (4, 8.0), (6, 15.0), (8, 22.0)])
def test_information_is_that_of_random_symbols(order, snr_db):
    rng, side = np.random.default_rng(0), 2 ** (order // 2)
    gray = np.arange(side) ^ (np.arange(side) >> 1)
    labels = (gray[:, None] * side + gray).ravel()
    axis = 2.0 * np.arange(side) - side + 1
    points = (axis[:, None] + 1j * axis).ravel()
    points *= np.sqrt(10 ** ((snr_db - CODING_GAP_DB) / 10) / np.mean(abs(points) ** 2))
    sent = rng.integers(side**2, size=10_000)
    heard = points[sent] + rng.normal(size=(len(sent), 2)) @ [1, 1j] / np.sqrt(2)
    odds = np.exp(-(abs(heard[:, None] - points) ** 2))
    differing = labels[sent, None] ^ labels
    told = sum(
        np.log2(2 * (odds * (differing >> bit & 1 == 0)).sum(axis=1) / odds.sum(axis=1))
        for bit in range(order)
    )
    mean, variance = information_table()[order // 2 - 1, np.searchsorted(GRID_DB, snr_db)]
    assert mean == pytest.approx(told.mean(), abs=0.05)
    assert variance == pytest.approx(told.var(), rel=0.08)


@pytest.mark.parametrize("table", [1, 2])
def test_errors_fall_with_the_snr_and_stay_behind_shannon(table):
    schemes, snr_db = mcs_table(table), np.arange(-60.0, 60.0, 0.1)[:, None]
    errors = block_error_rate(snr_db, np.arange(len(schemes.code_rate)), 4000, table)
    assert (np.diff(errors, axis=0) <= 1e-12).all()
    assert (errors[0] == 1).all() and (errors[-1] < 1e-9).all()
    assert (errors[np.log2(1 + 10 ** (snr_db / 10)) < schemes.efficiency] > 0.95).all()
    assert set(cqi_table(table).efficiency[1:]) <= set(schemes.efficiency)
    assert type(block_error_rate(3, 8, 500, table)) is float


@pytest.mark.parametrize(
    ("symbols", "table", "mcs", "bits", "code_blocks"),
    [
        (144, 1, 0, 32, 1),
        (576, 1, 17, 1480, 1),
        (144 * 52, 1, 28, 42016, 5),
        (156 * 273, 1, 0, 9984, 3),
        (156 * 273, 2, 27, 319784, 38),
    ],
)
def test_block_sizes(symbols, table, mcs, bits, code_blocks):
    blocks = transport_blocks(symbols, Schemes(*(each[mcs] for each in mcs_table(table))))
    assert (blocks.bits, blocks.code_blocks) == (bits, code_blocks)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 29, 500), "mcs should be a whole number from 0 to 28"),
        ((0, 28, 500, 2), "from 0 to 27"),
        ((0, 1.5, 500), "mcs should be"),
        ((np.nan, 1, 500), "snr_db should be"),
        (("high", 1, 500), "snr_db should be"),
        ((0, 1, 0), "block_bits should be"),
        ((0, 1, 500, 3), "table should be"),
        (([0, 1], [1, 2, 3], 500), "do not broadcast"),
    ],
)
def test_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        block_error_rate(*arguments)
