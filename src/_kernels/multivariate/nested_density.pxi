# The derivatives of a nested Archimedean cdf.
#
# Differentiating in the leaves below a node acts on the node's sum s as a polynomial: in -d/ds
# for Clayton and Gumbel, and in the falling powers x^k (d/dx)^k of x = e^-s for the families
# with whole-number frailties. In those bases, both multiplying the children's polynomials and
# passing one to the parent take only positive terms. Coefficients are held as logarithms.

cdef class NestedKernel(RowKernel):
    """The tree. Node 0 is independence, and every other node has a greater theta than its parent,
    which comes before it.
    """

    cdef Generator* nodes
    cdef Py_ssize_t count, dim
    cdef const int64_t[::1] parents, homes
    cdef bint discrete

    def __cinit__(self, str family, thetas, parents, homes, *args):
        self.count, self.dim, self.parents, self.homes = len(thetas), len(homes), parents, homes
        self.nodes = <Generator*>malloc(self.count * sizeof(Generator))
        if self.nodes == NULL:
            raise MemoryError
        cdef Py_ssize_t k
        for k in range(self.count):
            self.nodes[k] = generator_of(KINDS[family], thetas[k])
        self.discrete = family not in ("clayton", "gumbel")

    def __dealloc__(self):
        free(self.nodes)

    cdef inline double power(self, Py_ssize_t node) noexcept nogil:
        """The power that relates a node to its parent; -1 gives AMH's Lah numbers."""
        if self.nodes[node].kind == AMH:
            return -1.0
        return self.nodes[self.parents[node]].theta / self.nodes[node].theta

    cdef inline double amh_gap(self, Py_ssize_t node) noexcept nogil:
        cdef Generator* parent = &self.nodes[self.parents[node]]
        return (self.nodes[node].theta - parent.theta) / parent.scale


cdef inline void add_term(Vec* high, Vec* total, Vec term) noexcept nogil:
    """One step of a running log-sum-exp, whose value is high + log(total)."""
    cdef Mask higher = term > high[0]
    cdef Vec share = exp(
        at_least(choose(term == -INFINITY, -60.0, -absolute(term - high[0])), -60.0)
    )
    total[0] = choose(higher, total[0] * share + 1.0, total[0] + share)
    high[0] = choose(higher, term, high[0])


cdef class NestedPartial(NestedKernel):
    """Slot `dim` receives the log of the cdf's derivative in the first `order` columns."""

    cdef Py_ssize_t order, work
    # For each node: its differentiated leaves of its own, and where its arrays start.
    cdef int64_t[::1] own, start, table_start
    cdef double[::1] tables, log_factorial

    def __cinit__(self, str family, thetas, parents, homes, Py_ssize_t order):
        cdef Py_ssize_t node
        self.order = order
        own = np.bincount(homes[:order], minlength=self.count).astype(np.int64)
        degrees = own.copy()
        for node in range(self.count - 1, 0, -1):
            degrees[parents[node]] += degrees[node]
        # A node's Vecs: log s, its polynomial's degree so far, then the coefficients.
        self.own, self.start = own, np.concatenate([[0], np.cumsum(degrees + 3)])
        self.table_start = np.concatenate([[0], np.cumsum((degrees + 1) ** 2 + own + 1)])
        self.tables = np.full(self.table_start[self.count], -np.inf)
        self.log_factorial = np.concatenate([[0.0], np.cumsum(np.log(np.arange(1.0, order + 2)))])
        for node in range(self.count):
            self.fill_tables(node, degrees[node])
            check_interrupt()
        self.work = self.start[self.count]
        self.reserve(
            self.dim + 1 + self.work + 2 * (order + 1),
            10.0 * self.dim + np.sum(degrees.astype(float) ** (2.5 if self.discrete else 2)),
        )

    cdef void fill_tables(self, Py_ssize_t node, Py_ssize_t degree) noexcept nogil:
        """The polynomial of the node's own leaves, then the Bell polynomials toward its parent."""
        cdef double* leaves = &self.tables[self.table_start[node]]
        cdef double* bell = leaves + self.own[node] + 1
        cdef Py_ssize_t width = degree + 1, m, k
        leaves[0 if self.discrete else self.own[node]] = 0.0
        for m in range(self.own[node] if self.discrete else 0):  # Stirling numbers
            for k in range(m + 1, 0, -1):
                leaves[k] = log_sum(leaves[k] + math.log(k), leaves[k - 1])
            leaves[0] = -INFINITY
        bell[0] = 0.0
        for m in range(degree if node else 0):
            for k in range(1, m + 2):
                bell[(m + 1) * width + k] = log_sum(
                    bell[m * width + k] + log_or_nothing(m - self.power(node) * k),
                    bell[m * width + k - 1],
                )

    cdef void multiply(self, Vec* a, Py_ssize_t m, Vec* b, Py_ssize_t n, Vec* out) noexcept nogil:
        """Replace `a`, of degree m, by its product with `b`, of degree n."""
        cdef const double* f = &self.log_factorial[0]
        cdef Py_ssize_t k, i, j, shared
        cdef Vec high, total
        for k in range(m + n + 1):
            high = Vec(-INFINITY)
            total = Vec(1.0)
            for i in range(max(k - n, 0), min(k, m) + 1):
                if not self.discrete:
                    add_term(&high, &total, a[i] + b[k - i])
                    continue
                for j in range(k - i, min(k, n) + 1):
                    shared = i + j - k
                    add_term(
                        &high, &total,
                        a[i] + b[j] + (f[i] + f[j] - f[shared] - f[k - i] - f[k - j]),
                    )
            out[k] = high + log(total)
        for k in range(m + n + 1):
            a[k] = out[k]

    cdef void pass_up(self, Py_ssize_t node, Vec* work) noexcept nogil:
        cdef Py_ssize_t parent = self.parents[node], m, k
        cdef Py_ssize_t degree = self.start[node + 1] - self.start[node] - 3
        cdef const Generator* g = &self.nodes[node]
        cdef const double* bell = &self.tables[self.table_start[node] + self.own[node] + 1]
        cdef Vec* mine = work + self.start[node]
        cdef Vec* theirs = work + self.start[parent]
        cdef Vec* lifted = work + self.work
        cdef Sum s = from_log(mine[0])
        cdef Sum above = translate(g, &self.nodes[parent], s)
        cdef Vec inner, outer, high, total
        cdef Unit[Vec] e
        if g.kind == AMH:
            e = exp_unit(-s.value)
            outer = s.value - math.log(self.amh_gap(node))
            inner = -outer - log(e.q + e.p * (g.scale / self.nodes[parent].scale))
        else:
            inner = log_rate(g, s) + math.log(g.theta)
            outer = -log_rate(&self.nodes[parent], above) - math.log(g.theta)
        for k in range(degree + 1):
            high = Vec(-INFINITY)
            total = Vec(1.0)
            for m in range(k, degree + 1):
                add_term(
                    &high, &total, mine[2 + m] + <double>m * inner + bell[m * (degree + 1) + k]
                )
            lifted[k] = high + log(total) + <double>k * outer
        theirs[0] = log_add(theirs[0], above.log)
        m = <Py_ssize_t>scalar(theirs[1])
        self.multiply(theirs + 2, m, lifted, degree, lifted + self.order + 1)
        theirs[1] = Vec(<double>(m + degree))

    cdef void process(self, double* block, Py_ssize_t count, Stream* stream) noexcept nogil:
        cdef Vec* work = <Vec*>(block + (self.dim + 1) * self.rows)
        cdef Vec* mine
        cdef Vec slopes, slope, high, total
        cdef Unit[Vec] u
        cdef Py_ssize_t group, i, j, node
        for group in range(count // LANES):
            i = group * LANES
            for node in range(self.count):
                mine = work + self.start[node]
                mine[0] = Vec(-INFINITY)
                mine[1] = Vec(<double>self.own[node])
                for j in range(self.own[node] + 1):
                    mine[2 + j] = Vec(self.tables[self.table_start[node] + j])
            slopes = Vec(0.0)
            for j in range(self.dim):
                node = self.homes[j]
                u = floored(unfold(load(block + j * self.rows + i)))
                mine = work + self.start[node]
                mine[0] = log_add(mine[0], log_phi(&self.nodes[node], u))
                if j < self.order:
                    phi(&self.nodes[node], u, &slope)
                    slopes = slopes + slope
            for node in range(self.count - 1, 0, -1):
                self.pass_up(node, work)
            # At node 0 the cdf is x = e^-s: each -d/ds leaves it be, and two d/dx remove it.
            high = Vec(-INFINITY)
            total = Vec(1.0)
            for j in range((min(self.order, 1) if self.discrete else self.order) + 1):
                add_term(&high, &total, work[2 + j])
            store(block + self.dim * self.rows + i, slopes + high + log(total) - exp(work[0]))
