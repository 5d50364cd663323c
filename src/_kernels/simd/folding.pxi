# Between buffers of folded probabilities (see pair.pxd) and Units.

cdef inline Unit[Vec] unfold(Vec folded) noexcept nogil:
    cdef Mask upper = folded < 0.0
    cdef Vec near = absolute(folded)
    cdef Vec far = 1.0 - near
    return unit(choose(upper, far, near), choose(upper, near, far))


cdef inline Vec inside(Vec p) noexcept nogil:
    return at_most(at_least(p, FLOOR), 1.0 - 1.1102230246251565e-16)


cdef inline Vec fold(Unit[Vec] u, Output output) noexcept nogil:
    cdef Mask upper = u.q < u.p
    if output == FOLDED:
        return negate_where(upper, at_least(choose(upper, u.q, u.p), FLOOR))
    cdef Vec plain = choose(upper, 1.0 - u.q, u.p)
    if output == INTERIOR:
        return inside(plain)
    return plain


cdef inline Unit[Vec] flip_if(bint reflect, Unit[Vec] u) noexcept nogil:
    if reflect:
        return flip(u)
    return u
