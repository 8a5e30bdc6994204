"""The tuned numbers of sampling. No clock is read, so a seed repeats."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SurveyTuning:
    """How a survey spends its work."""

    # Modelled seconds of one core. They put the standard error near 1% on the classical codes.
    ordering_seconds: float = 0.4
    listing_seconds: float = 2.6
    picking_seconds: float = 0.25  # for listing, when the weights are already known
    fewest_draws: int = 4
    most_draws: int = 2**15
    orders_per_pick: int = 4
    most_picks: int = 2**14
    pick_bits: int = 2**24  # these two bound the memory of the picks that are used, and kept
    most_picking_bits: int = 2**28
    # Of a long code's order only the start is drawn: this many times the pilot's, and some more.
    reach_factor: int = 2
    reach_slack: int = 64
    prefix_cost: int = 12  # of a position drawn so, in positions of a whole shuffle

    # Nanoseconds, fitted to timings of the kernels on x86-64.
    position_ns: float = 15  # to shuffle one position
    step_ns: float = 40  # to take one column of an order ...
    order_limb_ns: float = 0.9  # ... and more for each limb of its state
    trade_limb_ns: float = 0.7  # for each limb of the tableau, in a trade
    sum_ns: float = 0.5  # to weigh one sum of rows ...
    sum_limb_ns: float = 0.6  # ... and more for each limb

    # Orders take over where this share, and this number, of them leak. There the two ways are
    # about equally precise, and few patterns hold more than one codeword.
    common_share: float = 0.1
    common_count: int = 30
    # A window has this many positions past k, and more until vanishing rows cost under this share.
    window_slack: int = 1
    most_waste: float = 0.25


SURVEY = SurveyTuning()
