# l(x, y) = x + y - B, with B = (x^-theta + y^-theta)^(-1/theta). The formulas also take the
# weights of the asymmetric family. Builds on gumbel.

cdef enum:
    GALAMBOS_PARAMETERS = 1


cdef inline Num galambos_weighted_density(
    Unit[Num] u, Unit[Num] v, Num first, Num second, Num log_weights, Num theta
) noexcept nogil:
    # Below this theta, B underflows to its limit of 0.
    theta = at_least(theta, 1e-6)
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num spread = log(y / x) + log_weights
    cdef Mask swap = spread > 0.0
    cdef Num high = choose(swap, y, x)
    cdef Num low_weight = choose(swap, first, second)
    spread = negate_where(swap, spread)
    # With a weight of 1, the whole density is proportional to this power, which may underflow.
    cdef Num underflow = choose(low_weight == 1.0, at_most(theta * spread + 300.0, 0.0), 0.0)
    cdef Num power = exp(theta * spread - underflow)
    cdef Num growth = log1p(power) * reciprocal(theta)
    cdef Unit[Num] low_share = exp_unit(-(1.0 + theta) * growth)
    cdef Unit[Num] high_share = exp_unit((1.0 + theta) * (spread - growth))
    cdef Num slopes = (
        diluted(flip(low_share), low_weight).p
        * diluted(flip(high_share), choose(swap, second, first)).p
    )
    cdef Num cross = (1.0 + theta) * low_weight * low_share.p * power / (1.0 + power)
    return (
        low_weight * choose(swap, x, y) * low_share.p * (1.0 + power) + underflow
        + log_ratio(slopes * high + cross, high)
    )


cdef inline Unit[Num] galambos_weighted(
    Unit[Num] u, Unit[Num] v, Num first, Num second, Num log_weights, Num theta, bint conditional
) noexcept nogil:
    theta = at_least(theta, 1e-6)
    cdef Num y = -log_p(v)
    cdef Num spread = log(y / -log_p(u)) + log_weights
    cdef Num growth = gumbel_growth(-absolute(spread), theta)
    cdef Num excess = y * diluted(flip(exp_unit(-growth - at_least(spread, 0.0))), second).p
    if not conditional:
        return share_of(u, excess)
    cdef Unit[Num] share = exp_unit((1.0 + theta) * (choose(spread < 0.0, spread, 0.0) - growth))
    return extreme_hfunc(excess, diluted(flip(share), first))


cdef inline Num galambos_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num zero = 0.0 * u.p
    return galambos_weighted_density(u, v, zero + 1.0, zero + 1.0, zero, p[0])


cdef inline Unit[Num] galambos_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num zero = 0.0 * u.p
    return galambos_weighted(u, v, zero + 1.0, zero + 1.0, zero, p[0], False)


cdef inline Unit[Num] galambos_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num zero = 0.0 * u.p
    return galambos_weighted(u, v, zero + 1.0, zero + 1.0, zero, p[0], True)
