# Exact draws of a nested Archimedean copula.
#
# A leaf is psi(T), where T is a gap between arrivals of a Poisson process whose rate is its
# node's frailty. That frailty is a sum of jumps, as many as the parent's frailty dictates, which
# can be astronomically many. So jumps are revealed only as they first produce an arrival. When
# that happens is a gap in the parent's own process, and the jump's size then has a simple law.

cdef struct Arrivals:
    # Logarithms: the time so far, the revealed rate, and when the next jump shows, on this
    # node's clock and on its parent's.
    double time, rate, reveal, parent_time
    double jumps


cdef class NestedDraws(NestedKernel):
    def __cinit__(self, str family, thetas, parents, homes):
        self.reserve(self.dim + self.count, 300.0 * self.dim)

    cdef double log_jump(self, Py_ssize_t node, double log_time, Stream* stream) noexcept nogil:
        cdef const Generator* g = &self.nodes[node]
        cdef double size = next_log_gamma(stream, 1.0 - self.power(node)), time, log_odds
        if g.kind == AMH:
            time = math.exp(log_time) - math.log(self.amh_gap(node))
            log_odds = -time - math.log(-math.expm1(-time))
        else:
            log_odds = scalar(log_rate(g, from_log(Vec(log_time)))) + math.log(g.theta)
        if self.discrete:
            return next_log_one_plus_poisson(stream, size + log_odds)
        return size + log_odds

    cdef double log_gap(
        self, Arrivals* state, Py_ssize_t node, double excluded, Stream* stream
    ) noexcept nogil:
        """The wait for the node's next arrival, leaving out `excluded` units of its rate."""
        cdef Arrivals* mine = state + node
        cdef double rate = mine.rate, gap, wait
        if excluded > 0.0 and rate < 36.0:
            rate = log_or_nothing(math.floor(math.exp(rate) + 0.5) - excluded)
        gap = math.log(next_exponential(stream)) - rate
        if node == 0:
            return gap
        if mine.reveal != mine.reveal:
            # With whole-number frailties, each of the parent's units gives exactly one jump.
            wait = self.log_gap(state, self.parents[node], mine.jumps * self.discrete, stream)
            mine.parent_time = log_sum(mine.parent_time, wait)
            mine.reveal = wait if wait == INFINITY else scalar(
                translate(
                    &self.nodes[self.parents[node]], &self.nodes[node],
                    from_log(Vec(mine.parent_time)),
                ).log
            )
        if mine.reveal == INFINITY:
            wait = INFINITY
        else:
            wait = mine.reveal + math.log(max(-math.expm1(mine.time - mine.reveal), 1e-16))
        if gap <= wait:
            mine.time = mine.time if gap == INFINITY else log_sum(mine.time, gap)
            return gap
        mine.time = mine.reveal
        mine.rate = log_sum(mine.rate, self.log_jump(node, mine.time, stream))
        mine.jumps += 1.0
        mine.reveal = NAN
        return wait

    cdef void process(self, double* block, Py_ssize_t count, Stream* stream) noexcept nogil:
        cdef Arrivals* state = <Arrivals*>(block + self.dim * self.rows)
        cdef double* lanes
        cdef Py_ssize_t group, i, j
        if stream == NULL:
            return
        for i in range(count):
            for j in range(self.count):
                state[j] = Arrivals(-INFINITY, -INFINITY if j else 0.0, NAN, -INFINITY, 0.0)
            for j in range(self.dim):
                block[j * self.rows + i] = self.log_gap(state, self.homes[j], 0.0, stream)
        for j in range(self.dim):
            for group in range(count // LANES):
                i = group * LANES
                lanes = block + j * self.rows + i
                store(
                    lanes,
                    fold(psi(&self.nodes[self.homes[j]], from_log(load(lanes)), True), FOLDED)
                )
