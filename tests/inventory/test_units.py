from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfd_deploy.inventory.units import MAX_RATE, format_rate, parse_number, parse_rate
from tests.inventory.support import problem


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("100G", 10**11),
        ("2.5 Gbps", 2_500_000_000),
        ("2,5\u00a0Gbit/s", 2_500_000_000),
        ("1.1g", 1_100_000_000),
        ("100GbE", 10**11),
        ("10 GBPS", 10**10),
        ("400M", 400_000_000),
        ("9,953.28 Mb/s", 9_953_280_000),
        ("1.6T", 16 * 10**11),
        ("64 kbps", 64_000),
        ("1e9 bps", 10**9),
        ("0G", 0),
    ],
)
def test_rates_are_exact(text, bits):
    assert parse_rate(text) == bits


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("100", "no unit"),
        ("1e9", "no unit"),
        ("10GB", "bytes"),
        ("10 MBps", "bytes"),
        ("10Gi", "no known unit"),
        ("1,000M", "ambiguous"),
        ("-1G", "not between"),
        ("1e999G", "not between"),
        ("0.5bps", "whole"),
        ("NaN", "not a rate"),
        ("9" * 5000 + "G", "not a rate"),
    ],
    ids=lambda value: value[:12],
)
def test_doubtful_rates_are_refused(text, cause):
    assert cause in problem(parse_rate, text).message


@given(st.integers(0, MAX_RATE))
def test_a_rate_reads_back(bits):
    assert parse_rate(format_rate(bits)) == bits


def test_rates_are_written_short():
    rates = [2_500_000_000, 10**12, 999, Fraction(2001, 2)]
    assert [format_rate(rate) for rate in rates] == ["2.5G", "1T", "999bps", "1.0005k"]


@pytest.mark.parametrize("text", ["1250.5", "1250,5", "1,250.5", "1.250,5", "1 250,5", "1'250.5"])
def test_numbers_of_any_locale_are_read(text):
    assert parse_number(text) == Decimal("1250.5")
