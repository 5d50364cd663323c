# A family as the edge of a vine that is differentiated: see reverse.pxd.

cdef inline Vec finite_or_zero(Vec slope) noexcept nogil:
    """A slope fails only where its term has underflowed, and so no longer moves."""
    return choose(absolute(slope) < INFINITY, slope, 0.0)


cdef class FamilySlopes(EdgeSlopes):
    """The exact slopes of a family's log density and h-functions."""

    cdef FamilyKernel kernel
    # The kernel's `from_u` and `from_v`, without their partials.
    cdef Constants[2] still

    def __cinit__(self, FamilyKernel kernel not None):
        cdef int side, k
        if kernel.family.hfunc_slopes == NULL:
            raise ValueError(f"{kernel.name} has no slopes")
        self.kernel, self.parameters = kernel, kernel.parameters
        self.still[0], self.still[1] = kernel.from_u[0], kernel.from_v[0]
        for side in range(2):
            for k in range(MAX_CONSTANTS):
                memset(&self.still[side].slot[k][1], 0, MAX_PARAMETERS * sizeof(double))

    cdef Vec density(
        self, const Unit[Vec]& u, const Unit[Vec]& v, bint by_arguments, double* out,
        Py_ssize_t stride
    ) noexcept nogil:
        """Takes the reflected arguments. Returns the log density."""
        cdef Vec[1 + MAX_GRADIENT] row
        cdef Vec[2] slopes
        cdef Vec[1 + MAX_GRADIENT] unused
        cdef Family* family = &self.kernel.family
        cdef int k
        # A Dual has room for both arguments beside one parameter, but not beside more.
        if by_arguments and self.parameters == 1:
            family.density_slopes(self.kernel.from_u, u, v, row, slopes)
        else:
            family.score(self.kernel.from_u, u, v, row)
            if by_arguments:
                family.density_slopes(&self.still[0], u, v, unused, slopes)
        store(out + VALUE * stride, row[0])
        for k in range(self.parameters):
            store(out + (BY_PARAMETERS + k) * stride, row[1 + k])
        if by_arguments:
            store(out + BY_FIRST * stride, finite_or_zero(slopes[0]) * self.sign_of(0))
            store(out + BY_SECOND * stride, finite_or_zero(slopes[1]) * self.sign_of(1))
        return row[0]

    cdef inline bint is_flipped(self, int side) noexcept nogil:
        return self.kernel.flip_v if side else self.kernel.flip_u

    cdef inline double sign_of(self, int side) noexcept nogil:
        """Reflection negates a logit."""
        return -1.0 if self.is_flipped(side) else 1.0

    cdef void conditional(
        self, int side, const Unit[Vec]& own, const Unit[Vec]& given, const Vec& log_density,
        bint by_arguments, double* out, Py_ssize_t stride
    ) noexcept nogil:
        """The argument on this `side`, given the other. Both are reflected already."""
        cdef Vec[MAX_PARAMETERS] partials
        cdef Constants* constants = self.kernel.from_u if side else self.kernel.from_v
        cdef Family* family = &self.kernel.family
        cdef int other = 1 - side, k
        cdef bint has_room = self.parameters < MAX_PARAMETERS
        cdef Vec speed = <Vec>given.p * <Vec>given.q
        cdef Unit[Vec] h = family.hfunc_slopes(
            constants, given, own, speed if has_room else Vec(0.0), partials
        )
        cdef Mask moves = (h.p > FLOOR) & (h.q > FLOOR)
        cdef Vec to_logit = choose(moves, 1.0 / (h.p * h.q), 0.0)
        cdef Vec signed_to_logit = to_logit * self.sign_of(side)
        store(out + VALUE * stride, fold(flip_if(self.is_flipped(side), h), FOLDED))
        for k in range(self.parameters):
            store(out + (BY_PARAMETERS + k) * stride, finite_or_zero(partials[k] * signed_to_logit))
        if not by_arguments:
            return
        if not has_room:
            family.hfunc_slopes(&self.still[other], given, own, speed, partials)
        k = min(self.parameters, MAX_PARAMETERS - 1)
        store(
            out + (BY_FIRST + other) * stride,
            finite_or_zero(partials[k] * signed_to_logit) * self.sign_of(other),
        )
        # In its own argument, an h-function's derivative is the density.
        store(
            out + (BY_FIRST + side) * stride,
            finite_or_zero(exp(<Vec>log_density) * (<Vec>own.p * <Vec>own.q * to_logit)),
        )

    cdef void differentiate(
        self, const double* a, const double* b, Py_ssize_t count, Wanted* wanted, double* out,
        Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t term = (BY_PARAMETERS + self.parameters) * stride, i = 0
        cdef Unit[Vec] u, v
        cdef Vec log_density
        while i < count:
            u = floored(flip_if(self.kernel.flip_u, unfold(load(a + i))))
            v = floored(flip_if(self.kernel.flip_v, unfold(load(b + i))))
            log_density = self.density(u, v, wanted.by_arguments, out + i, stride)
            if wanted.terms[FIRST_GIVEN]:
                self.conditional(
                    0, u, v, log_density, wanted.by_arguments, out + FIRST_GIVEN * term + i, stride
                )
            if wanted.terms[SECOND_GIVEN]:
                self.conditional(
                    1, v, u, log_density, wanted.by_arguments, out + SECOND_GIVEN * term + i, stride
                )
            i += LANES
