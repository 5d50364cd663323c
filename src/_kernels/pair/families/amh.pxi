# C(u, v) = u v / (1 - theta (1 - u) (1 - v)). Each polynomial is arranged, for each sign of
# theta, as a sum that cannot cancel.

cdef enum:
    AMH_PARAMETERS = 1


cdef inline Num amh_damped(Num x, Num one_minus_x, Num theta) noexcept nogil:
    """1 - theta x"""
    if scalar(theta) < 0.0:
        return 1.0 - theta * x
    return (1.0 - theta) + theta * one_minus_x


cdef inline Num amh_denominator(Unit[Num] u, Unit[Num] v, Num theta) noexcept nogil:
    return amh_damped(u.q * v.q, u.p + u.q * v.p, theta)


cdef inline Num amh_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num top
    cdef Num theta = p[0]
    cdef Num denominator = amh_denominator(u, v, theta)
    if scalar(theta) < 0.0:
        top = (1.0 + theta) * (1.0 + theta * u.q * v.q) - 2.0 * theta * (u.q + v.q)
        return log(top / (denominator * denominator * denominator))
    # Dividing term by term avoids underflow at theta = 1.
    cdef Num scale = 1.0 / denominator
    cdef Num k = (1.0 - theta) * scale
    cdef Num a = u.p * scale
    cdef Num b = v.p * scale
    return log_ratio(k * (k + theta * (a + b)) + theta * (1.0 + theta) * a * b, denominator)


cdef inline Unit[Num] amh_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num scale = u.p / amh_denominator(u, v, theta)
    return unit(scale * v.p, scale * v.q * amh_damped(u.q, u.p, theta))


cdef inline Unit[Num] amh_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num rest, a, b
    cdef Num theta = p[0]
    cdef Num scale = 1.0 / amh_denominator(u, v, theta)
    if scalar(theta) < 0.0:
        rest = (1.0 + theta) - theta * (v.q + u.q * (2.0 - theta * u.q * v.q))
        rest = rest * scale * scale
    else:
        a = amh_damped(u.q, u.p, theta) * scale
        b = amh_damped(u.q * u.q, u.p * (1.0 + u.q), theta) * scale
        rest = a * a + theta * (v.p * scale) * b
    return unit((v.p * scale) * (amh_damped(v.q, v.p, theta) * scale), v.q * rest)


cdef inline Unit[Vec] amh_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    # v and 1 - v each solve a quadratic; the two share their discriminant, root^2.
    cdef Vec mirrored, root
    cdef Vec theta = p[0]
    cdef Vec k = 1.0 - theta
    cdef Vec a = amh_damped(u.q, u.p, theta)
    cdef Vec leading = theta * (w.q + w.p * amh_damped(u.q * u.q, u.p * (1.0 + u.q), theta))
    cdef Vec linear = k - 2.0 * w.p * a * theta * u.q
    if scalar(theta) < 0.0:
        mirrored = (1.0 + theta) - 2.0 * theta * w.p * u.q
        root = sqrt(mirrored * mirrored - 4.0 * leading * w.q)
    else:
        mirrored = k + 2.0 * theta * (u.p + u.q * w.q)
        root = a * sqrt((k / a) * (k / a) + 4.0 * w.p * theta * (u.p / a))
    return unit(
        choose(
            linear > 0.0, 2.0 * w.p * a * (a / (linear + root)), (root - linear) / (2.0 * leading)
        ),
        2.0 * w.q / (mirrored + root),
    )


cdef inline Num amh_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num log_odds = log_q(t) - log_p(t)
    if scalar(theta) == 1.0:
        return log_odds
    return log_softplus(log_odds + log(1.0 - theta))


cdef inline Vec amh_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    cdef Vec theta = p[0]
    if scalar(theta) == 1.0:
        return 1.0 / (1.0 + s)
    return (1.0 - theta) / ((1.0 - theta) + expm1(s))
