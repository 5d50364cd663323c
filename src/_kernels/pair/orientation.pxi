# What a family's kernel lends to the driver of its cells, which is another module.

ctypedef void (*ScoreFormula)(Constants*, const Unit[Vec]&, const Unit[Vec]&, Vec*) noexcept nogil

cdef struct Orientation:
    # The log density and its gradient.
    ScoreFormula score
    # The constants with the reflected u, and with the reflected v, as the first variable.
    Constants* from_u
    Constants* from_v
    bint flip_u, flip_v

cdef const char* ORIENTATION = "copulax.Orientation"
