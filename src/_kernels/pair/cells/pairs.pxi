# A family as the cell driver sees it: unrotated, with formulas that also give gradients.

cdef struct Split:
    # A probability's parts below and above a bound of v, and the gradient of the part below.
    Vec below, above
    Vec gradient[MAX_GRADIENT]

ctypedef void (*SplitFormula)(Constants*, const Unit[Vec]&, const Unit[Vec]&, Split*) noexcept nogil

cdef enum:
    # Enough for a normal correlation within rounding of 1.
    MAX_RULE_NODES = 300

cdef struct Rule:
    # A quadrature rule that depends on the parameters; each family gives its columns a meaning.
    int count
    double node[MAX_RULE_NODES][2]
    double weight[MAX_RULE_NODES][2]

cdef struct Formulas:
    int parameters
    ScoreFormula score
    SplitFormula hfunc
    # A family has either a differentiable `cdf`, or a `rectangle` of its own. That sets the
    # probability and its gradient, and returns the size of the terms that it was summed from.
    SplitFormula cdf
    Vec (*rectangle)(Constants*, Rule*, Interval*, Interval*, Score*) noexcept nogil
    # Whether reflecting both variables leaves the family as it is. Its `cdf` then has no `above`.
    bint radial
    Rule rule

cdef struct Pair:
    Formulas* formulas
    # The constants with u as the first variable, and with v.
    Constants* direct
    Constants* transposed

# A way to a cell's log-likelihood. It sets those wanted lanes that it can get to full accuracy,
# and returns them.
ctypedef Mask (*Method)(Pair*, Interval* u, Interval* v, Mask wanted, Score* out) noexcept nogil


cdef inline Pair swapped(Pair* pair) noexcept nogil:
    return Pair(pair.formulas, pair.transposed, pair.direct)


cdef Mask swapping_where(
    Mask swap, Method method, Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    """Applies `method`, with u and v in each other's place in some lanes."""
    cdef Interval first, second
    if pair.direct == pair.transposed:
        choose_interval(swap, v, u, &first)
        choose_interval(swap, u, v, &second)
        return method(pair, &first, &second, wanted, out)
    cdef Pair other = swapped(pair)
    cdef Mask settled = no_lanes()
    if any_lane(wanted & ~swap):
        settled = method(pair, u, v, wanted & ~swap, out)
    if any_lane(wanted & swap):
        settled = settled | method(&other, v, u, wanted & swap, out)
    return settled
