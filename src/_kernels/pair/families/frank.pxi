# C(u, v) = -log(1 - theta m(u) m(v) / m(1)) / theta, with m(t) = (1 - e^(-theta t)) / theta.
# A negative theta is the positive one with v reflected, so m is only needed at |theta|.

cdef enum:
    FRANK_PARAMETERS = 1


cdef inline void frank_prepare(Params[Dual3] p) noexcept nogil:
    cdef Dual3 rate = absolute(p[0])
    cdef Dual3 total = decayed(Dual3(1.0), rate)
    p.keep(1, rate)
    p.keep(2, total)
    p.keep(3, log(total))


cdef inline Unit[Num] frank_oriented(Unit[Num] v, Params[Num] p) noexcept nogil:
    if scalar(p[0]) < 0.0:
        return flip(v)
    return v


cdef inline Num frank_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num rate = p[1]
    v = frank_oriented(v, p)
    cdef Unit[Num] high = choose(u.p < v.p, v, u)
    cdef Num gap = rate * (high.p - choose(u.p < v.p, u.p, v.p))
    return p[3] - gap - 2.0 * log(decayed(high.p, rate) + exp(-gap) * decayed(high.q, rate))


cdef inline Num frank_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num rate = p[1]
    cdef Unit[Num] high = choose(u.p < v.p, v, u)
    cdef Num low = at_most(u.p, v.p)
    cdef Num product = decayed(low, rate) * decayed(high.p, rate)
    if scalar(p[0]) < 0.0:
        return undecayed(product * reciprocal(p[2]), rate * (low - high.q), rate)
    cdef Num rest = decayed(high.p, rate) + exp(rate * (low - high.p)) * decayed(high.q, rate)
    return undecayed(product / rest, rate * low, rate)


cdef inline Unit[Num] frank_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num rate = p[1]
    v = frank_oriented(v, p)
    cdef Num damping = exp(-rate * absolute(u.p - v.p))
    cdef Mask below = u.p < v.p
    cdef Unit[Num] h = from_odds(
        decayed(v.p, rate) * choose(below, 1.0, damping),
        decayed(v.q, rate) * choose(below, damping, 1.0),
    )
    return frank_oriented(h, p)


cdef inline Unit[Vec] frank_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    cdef Vec rate = p[1]
    w = frank_oriented(w, p)
    # By radial symmetry, solve on the side where v is below one half.
    cdef Mask upper = w.p * exp(rate * (u.p - 0.5)) > w.q
    u = choose(upper, flip(u), u)
    w = choose(upper, flip(w), w)
    cdef Vec small = undecayed(w.p * p[2] / (w.q + w.p * exp(-rate * u.q)), rate * u.p, rate)
    cdef Unit[Vec] v = unit(small, 1.0 - small)
    return frank_oriented(choose(upper, flip(v), v), p)


cdef inline Num frank_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    cdef Num rate = p[1]
    cdef Num log_odds = log_ratio(decayed(t.q, rate), decayed(t.p, rate))
    if scalar(p[0]) < 0.0:
        return log_softplus(log_odds + rate * t.q)
    return log_softplus(log_odds - rate * t.p)


cdef inline Vec frank_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    cdef Vec rate = p[1]
    if scalar(p[0]) < 0.0:
        return undecayed(p[2], rate - s, rate)
    cdef Unit[Vec] e = exp_unit(-s)
    return undecayed(p[2] / (e.q + e.p * exp(-rate)), -s, rate)
