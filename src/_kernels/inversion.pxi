# The inverse h-function of any family that has no formula of its own for it.

cdef Unit[Vec] solve_hinv(
    Family* family, Constants* constants, Unit[Vec] u, Unit[Vec] w
) noexcept nogil:
    """Newton on logit(h) against logit(v), which is close to linear in both tails."""
    cdef Unit[Vec] v, h
    cdef Root root
    # 700 is the logit of FLOOR.
    open_root(&root, log(u.p / u.q), Vec(-700.0), Vec(700.0), w.p > 0.0)
    while True:
        v = logistic(root.y)
        h = family.hfunc(constants, u, v)
        if not improve(
            &root, log((h.p / w.p) * (w.q / h.q)),
            exp(family.log_density(constants, u, v) + log((v.p / h.p) * (v.q / h.q))), Vec(3e-8),
        ):
            return logistic(root.y)
