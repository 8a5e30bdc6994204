from decimal import Decimal

import pytest

from jaxcoset.support.page import number


@pytest.mark.parametrize("exponent", [-5000, -1234, -1075, -40, 1500])
def test_a_bound_is_printed_no_lower_than_it_is(exponent):
    exact = Decimal(2) ** exponent
    printed = Decimal(number(float(exact), exponent, digits=3, round_up=True))
    assert exact <= printed < exact * Decimal("1.01")
