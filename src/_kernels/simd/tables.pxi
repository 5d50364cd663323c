# Piecewise polynomials from Python, laid out for `Table`.

from libc.math cimport ldexp


cdef double piece_width(double offset, Py_ssize_t piece) noexcept nogil:
    return ldexp(offset, <int>(piece // 2) - 1)


cdef void lay_out(Table* table, double offset, double* storage, Py_ssize_t pieces) noexcept nogil:
    """`storage` holds the coefficients by piece, then room for them by power."""
    cdef Py_ssize_t piece, k
    cdef double* by_power = storage + pieces * TABLE_TERMS
    table.offset = offset
    table.limit = (2 + pieces % 2) * piece_width(offset, pieces) * (1.0 - 1e-12) - offset
    table.by_piece = storage
    table.by_power = NULL
    if pieces <= 16:
        for piece in range(pieces):
            for k in range(TABLE_TERMS):
                by_power[16 * k + piece] = storage[TABLE_TERMS * piece + k]
        table.by_power = by_power


cdef object tabulate(Tabulated* target, double offset, const double[:, :, ::1] coefficients):
    """Fill `target` from a function's coefficients and their derivatives in the parameter.

    Returns the array that owns the memory.
    """
    cdef Py_ssize_t pieces = coefficients.shape[1], piece, k, at
    if coefficients.shape[0] != 2 or coefficients.shape[2] != TABLE_TERMS or pieces == 0:
        raise ValueError("a table has shape (2, pieces, 16)")
    owner = np.zeros((3, (pieces + 16) * TABLE_TERMS))
    cdef double[:, ::1] storage = owner
    cdef double slope
    for piece in range(pieces):
        slope = 1.0 / piece_width(offset, piece)
        for k in range(TABLE_TERMS):
            at = piece * TABLE_TERMS + k
            storage[0, at] = coefficients[0, piece, k]
            storage[1, at] = coefficients[1, piece, k]
            if k > 0:
                storage[2, at - 1] = k * slope * coefficients[0, piece, k]
    lay_out(&target.function, offset, &storage[0, 0], pieces)
    lay_out(&target.by_parameter, offset, &storage[1, 0], pieces)
    lay_out(&target.by_x, offset, &storage[2, 0], pieces)
    return owner
