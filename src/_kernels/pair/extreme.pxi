# The extreme-value construction: C(u, v) = exp(-l(x, y)), with x = -log u and y = -log v.
# A family supplies the excess l - x and the slope dl/dx, each to full relative precision.

cdef inline Unit[Num] extreme_hfunc(Num excess, Unit[Num] slope) noexcept nogil:
    cdef Unit[Num] share = exp_unit(-excess)
    return unit(share.p * slope.p, share.q + share.p * slope.q)


cdef inline Unit[Num] diluted(Unit[Num] slope, Num weight) noexcept nogil:
    """The slope once a share 1 - weight of the variable is independent."""
    return unit((1.0 - weight) + weight * slope.p, weight * slope.q)


cdef inline void swap_weights(double* parameters) noexcept nogil:
    parameters[0], parameters[1] = parameters[1], parameters[0]


cdef inline void keep_weight_ratio(Params[Dual3] p) noexcept nogil:
    # A weight of 0 gets a finite logarithm that no ratio of x and y can outweigh.
    p.keep(3, choose(p[1] == 0.0, -1e4, log(p[1])) - choose(p[0] == 0.0, -1e4, log(p[0])))


cdef inline Num extreme_log_density(Num gain, Num log_slopes, Num log_cross) noexcept nogil:
    """From x + y - l, log(dl/dx dl/dy) and log(-d2l/dxdy)."""
    return gain + log_add(log_slopes, log_cross)
