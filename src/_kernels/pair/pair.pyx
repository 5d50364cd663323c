"""Threaded loops over the rows of a pair, for any PairKernel."""

from cython.parallel cimport prange, threadid
from libc.math cimport NAN
from libc.stdlib cimport free, malloc
from libc.string cimport memset

import numpy as np

from .runtime cimport check_interrupt, threads_for

cdef enum:
    # Blocks between two checks for Ctrl-C.
    SLAB = 1024
    # Blocks that a thread takes at a time; a core that is busy elsewhere then holds nobody up.
    GRAIN = 8
    NANOSECONDS_PER_ROW = 6
    NANOSECONDS_PER_SCORE = 10
    # A row with one interval, and with two.
    NANOSECONDS_PER_STRIP = 50
    NANOSECONDS_PER_RECTANGLE = 200
    # Cells can take a thousand times as long as exact rows, so Ctrl-C is looked for sooner.
    CELL_SLAB = 64
    # Up to this many blocks take less time than winning the GIL back from another thread.
    BRIEF = 8


cdef struct Column:
    double* start
    Py_ssize_t stride

# The start of a column that was not given is NULL.
cdef struct Table:
    Column a, b, left_a, left_b, weights
    Py_ssize_t rows

cdef struct Buffers:
    double a[BLOCK]
    double b[BLOCK]
    double left_a[BLOCK]
    double left_b[BLOCK]
    double weights[BLOCK]
    double result[(1 + MAX_GRADIENT) * BLOCK]


cdef class Workspace:
    """Each thread's buffers, and each block's sums. The formulas need most of a small stack."""

    cdef Buffers* buffers
    cdef double* sums

    def __dealloc__(self):
        free(self.buffers)


cdef Workspace workspace(int threads, Py_ssize_t blocks):
    cdef Workspace space = Workspace.__new__(Workspace)
    space.buffers = <Buffers*>malloc(
        threads * sizeof(Buffers) + blocks * SCORE_SUMS * sizeof(double)
    )
    if space.buffers == NULL:
        raise MemoryError("not enough memory to evaluate a pair copula")
    space.sums = <double*>(space.buffers + threads)
    return space


cdef Column column_of(const double[:] values):
    cdef double* start = <double*>&values[0] if values.shape[0] else NULL
    return Column(start, values.strides[0] // <Py_ssize_t>sizeof(double))


cdef Py_ssize_t common_length(const double[:] a, const double[:] b) except -1:
    if a.shape[0] != b.shape[0]:
        raise ValueError("columns differ in length")
    return a.shape[0]


cdef Column optional_column(const double[:] values, const double[:] like) except *:
    if values is None:
        return Column(NULL, 0)
    common_length(values, like)
    return column_of(values)


cdef Table table_of(
    const double[:] a, const double[:] b, const double[:] left_a, const double[:] left_b,
    const double[:] weights
) except *:
    return Table(
        column_of(a), column_of(b), optional_column(left_a, a), optional_column(left_b, a),
        optional_column(weights, a), common_length(a, b),
    )


cdef inline bint has_cells(Table* table) noexcept nogil:
    return table.left_a.start != NULL or table.left_b.start != NULL


cdef int threads_for_scores(Table* table) except -1:
    if table.left_a.start != NULL and table.left_b.start != NULL:
        return threads_for(table.rows * NANOSECONDS_PER_RECTANGLE)
    if has_cells(table):
        return threads_for(table.rows * NANOSECONDS_PER_STRIP)
    return threads_for(table.rows * NANOSECONDS_PER_SCORE)


cdef inline const double* block_of(
    Column column, Py_ssize_t first, Py_ssize_t count, double* buffer
) noexcept nogil:
    if column.start == NULL:
        return NULL
    return gather(column.start + first * column.stride, column.stride, count, buffer)


cdef Py_ssize_t gather_cells(
    Table* table, Py_ssize_t first, Buffers* buffers, Bounds* a, Bounds* b
) noexcept nogil:
    """Sets the bounds of the block from row `first` on, and returns its length."""
    cdef Py_ssize_t count = min(<Py_ssize_t>BLOCK, table.rows - first)
    a.upper = block_of(table.a, first, count, buffers.a)
    b.upper = block_of(table.b, first, count, buffers.b)
    a.left = block_of(table.left_a, first, count, buffers.left_a)
    b.left = block_of(table.left_b, first, count, buffers.left_b)
    return count


cdef inline const double* next_block(Column a, Column b, Py_ssize_t first) noexcept nogil:
    """Of an (n, 2) table, whose rows are copied in bursts that hardware does not foresee."""
    cdef size_t start = <size_t>(a.start if a.start < b.start else b.start)
    return <double*>(start + (first + BLOCK) * 2 * sizeof(double)) if a.stride == 2 else a.start


cdef bint map_block(
    PairKernel kernel, Operation operation, Output output, Column a, Column b, Column out,
    Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    cdef double[BLOCK] left, right, result
    cdef Py_ssize_t i
    cdef bint direct = out.stride == 1 and count % PADDING == 0
    cdef double* target = out.start + first * out.stride
    cdef bint in_range = kernel.apply(
        operation, output,
        gather(a.start + first * a.stride, a.stride, count, left),
        gather(b.start + first * b.stride, b.stride, count, right),
        target if direct else &result[0], padded(count), next_block(a, b, first),
    )
    if not direct:
        for i in range(count):
            target[i * out.stride] = result[i]
    return in_range


cdef void map_cell_block(
    CellKernel cells, Operation operation, Output output, Table* table, Column out,
    Py_ssize_t first, Buffers* buffers
) noexcept nogil:
    cdef Bounds a, b
    cdef double* result = buffers.result
    cdef Py_ssize_t count = gather_cells(table, first, buffers, &a, &b), i
    if operation == LOGPDF:
        cells.score_rows(a, b, count, result)
    else:
        cells.condition(operation, output, a, b, count, result)
    for i in range(count):
        out.start[(first + i) * out.stride] = result[i]


cdef void score_block(
    PairKernel kernel, CellKernel cells, Table* table, Py_ssize_t first, double* sums,
    Buffers* buffers
) noexcept nogil:
    cdef Bounds a, b
    cdef Py_ssize_t count = gather_cells(table, first, buffers, &a, &b)
    cdef const double* weights = block_of(table.weights, first, count, buffers.weights)
    if has_cells(table):
        cells.score(a, b, weights, count, sums, buffers.result)
    else:
        kernel.score(a.upper, b.upper, weights, count, sums, next_block(table.a, table.b, first))


cdef void gradient_block(
    PairKernel kernel, CellKernel cells, Table* table, Py_ssize_t first, double[:, ::1] out,
    Buffers* buffers
) noexcept nogil:
    cdef Bounds a, b
    cdef double* result = buffers.result
    cdef Py_ssize_t count = gather_cells(table, first, buffers, &a, &b), i, k
    if has_cells(table):
        cells.score_rows(a, b, count, result)
    else:
        kernel.gradients(a.upper, b.upper, padded(count), &result[BLOCK])
    for k in range(kernel.parameters):
        for i in range(count):
            out[k, first + i] = result[(1 + k) * BLOCK + i]


cdef void sensitivity_block(
    PairKernel kernel, Column a, Column b, Py_ssize_t first, double[:, :, ::1] out
) noexcept nogil:
    cdef double[BLOCK] left, right, moved, inverse_step
    cdef double[MAX_GRADIENT * BLOCK] here, there
    cdef Py_ssize_t count = min(<Py_ssize_t>BLOCK, out.shape[2] - first), i, k, side
    cdef const double* u = gather(a.start + first * a.stride, a.stride, count, left)
    cdef const double* v = gather(b.start + first * b.stride, b.stride, count, right)
    cdef double x
    kernel.gradients(u, v, padded(count), here)
    for side in range(2):
        for i in range(padded(count)):
            # A step toward the nearer edge, in proportion to the distance from it.
            x = v[i] if side else u[i]
            x = x - 1.0 if x > 0.5 else x
            moved[i] = x * (1.0 - 1e-7)
            inverse_step[i] = -1e7 / x
        if side:
            kernel.gradients(u, moved, padded(count), there)
        else:
            kernel.gradients(moved, v, padded(count), there)
        for k in range(kernel.parameters):
            for i in range(count):
                x = there[k * BLOCK + i] - here[k * BLOCK + i]
                out[1 + side, k, first + i] = x * inverse_step[i]
    for k in range(kernel.parameters):
        for i in range(count):
            out[0, k, first + i] = here[k * BLOCK + i]


cdef void fill_with_nan(double* out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = NAN


cdef class CellKernel:
    """A pair copula that works on blocks of cells. Subclasses supply all three methods."""

    cdef void score_rows(self, Bounds a, Bounds b, Py_ssize_t count, double* out) noexcept nogil:
        fill_with_nan(out, (1 + MAX_GRADIENT) * BLOCK)

    cdef void score(
        self, Bounds a, Bounds b, const double* weights, Py_ssize_t count, double* sums,
        double* scores
    ) noexcept nogil:
        fill_with_nan(sums, SCORE_SUMS)

    cdef void condition(
        self, Operation operation, Output output, Bounds a, Bounds b, Py_ssize_t count, double* out
    ) noexcept nogil:
        fill_with_nan(out, count)


cdef class PairKernel:
    """A pair copula that works on blocks of rows. Subclasses supply `apply` and `score`.

    Where a method takes left bounds, a value is the interval (left, upper], exact if the two are
    equal, and a left of None makes a whole column exact. A cell's likelihood is its probability
    over its widths.
    """

    cdef CellKernel cells(self):
        raise ValueError("this kernel has no likelihood for cells")

    cdef int get_ready(self, Operation operation) except -1:
        return 0

    cdef bint apply(
        self, Operation operation, Output output, const double* a, const double* b, double* out,
        Py_ssize_t count, const double* ahead
    ) noexcept nogil:
        fill_with_nan(out, count)
        return True

    cdef void score(
        self, const double* a, const double* b, const double* weights, Py_ssize_t count,
        double* sums, const double* ahead
    ) noexcept nogil:
        fill_with_nan(sums, SCORE_SUMS)

    cdef void gradients(
        self, const double* a, const double* b, Py_ssize_t count, double* out
    ) noexcept nogil:
        fill_with_nan(out, MAX_GRADIENT * BLOCK)

    def sensitivities(self, const double[:] a, const double[:] b):
        """Each row's gradient, and its derivatives in u and in v: (3, parameters, n)."""
        cdef Py_ssize_t n = common_length(a, b), blocks = (n + BLOCK - 1) // BLOCK, slab = 0
        cdef Py_ssize_t last, block
        result = np.empty((3, self.parameters, n))
        cdef double[:, :, ::1] out = result
        cdef Column left = column_of(a), right = column_of(b)
        cdef int threads = threads_for(3 * n * NANOSECONDS_PER_ROW)
        while slab < blocks:
            last = min(slab + SLAB, blocks)
            for block in prange(
                slab, last, nogil=True, num_threads=threads, schedule="dynamic", chunksize=GRAIN
            ):
                sensitivity_block(self, left, right, block * BLOCK, out)
            slab += SLAB
            check_interrupt()
        return result

    def map(
        self, Operation operation, const double[:] a, const double[:] b, double[:] out,
        Output output=PLAIN
    ):
        """Fill `out`, which may be `a` or `b`; return whether all inputs were in [0, 1] or NaN."""
        cdef Py_ssize_t n = min(common_length(a, b), common_length(a, out))
        if n == 0:
            return True
        cdef Column left = column_of(a), right = column_of(b), target = column_of(out)
        cdef Py_ssize_t blocks = (n + BLOCK - 1) // BLOCK, slab = 0, last, block, outside = 0
        cdef int threads = threads_for(n * NANOSECONDS_PER_ROW * (8 if operation == CDF else 1))
        self.get_ready(operation)
        if blocks == 1:
            return map_block(self, operation, output, left, right, target, 0, n)
        while slab < blocks:
            last = min(slab + SLAB, blocks)
            for block in prange(
                slab, last, nogil=True, num_threads=threads, schedule="dynamic", chunksize=GRAIN
            ):
                outside += not map_block(
                    self, operation, output, left, right, target, block * BLOCK,
                    min(<Py_ssize_t>BLOCK, n - block * BLOCK),
                )
            slab += SLAB
            check_interrupt()
        return outside == 0

    def map_cells(
        self, Operation operation, const double[:] a not None, const double[:] b not None,
        const double[:] left_a, const double[:] left_b, double[:] out not None, Output output=PLAIN
    ):
        """Fill `out` with each cell's log-likelihood, or an h-function or its inverse given a cell.

        Those that are given u ignore `left_b`, and those that are given v ignore `left_a`.
        """
        if operation in (HFUNC1, HINV1):
            left_b = None
        elif operation in (HFUNC2, HINV2):
            left_a = None
        elif operation != LOGPDF:
            raise ValueError("cells have a log-likelihood, h-functions and their inverses only")
        cdef Table table = table_of(a, b, left_a, left_b, None)
        if not has_cells(&table):
            self.map(operation, a, b, out, output)
            return
        cdef Column target = optional_column(out, a)
        cdef CellKernel cells = self.cells()
        cdef Py_ssize_t blocks = (table.rows + BLOCK - 1) // BLOCK, slab = 0, last, block
        # An h-function given a cell is a rectangle.
        cdef int threads = threads_for(table.rows * NANOSECONDS_PER_RECTANGLE)
        cdef Workspace space = workspace(threads, 0)
        self.get_ready(operation)
        while slab < blocks:
            last = min(slab + CELL_SLAB * threads, blocks)
            for block in prange(slab, last, nogil=True, num_threads=threads, schedule="dynamic"):
                map_cell_block(
                    cells, operation, output, &table, target, block * BLOCK,
                    space.buffers + threadid(),
                )
            slab = last
            check_interrupt()

    def row_gradients(
        self, const double[:] a not None, const double[:] b not None, const double[:] left_a=None,
        const double[:] left_b=None
    ):
        """The gradient of each row's log-likelihood: (parameters, n)."""
        cdef Table table = table_of(a, b, left_a, left_b, None)
        cdef CellKernel cells = self.cells() if has_cells(&table) else None
        result = np.empty((self.parameters, table.rows))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t blocks = (table.rows + BLOCK - 1) // BLOCK, slab = 0, last, block
        cdef int threads = threads_for_scores(&table)
        cdef Workspace space = workspace(threads, 0)
        while slab < blocks:
            last = min(slab + CELL_SLAB * threads, blocks)
            for block in prange(slab, last, nogil=True, num_threads=threads, schedule="dynamic"):
                gradient_block(self, cells, &table, block * BLOCK, out, space.buffers + threadid())
            slab = last
            check_interrupt()
        return result

    def loglik(
        self, const double[:] a not None, const double[:] b not None, const double[:] left_a=None,
        const double[:] left_b=None, const double[:] weights=None
    ):
        """The weighted sums of the rows' log-likelihoods, gradients, and gradients' outer products.

        Blocks are summed in order, so the bits do not depend on the number of threads.
        """
        cdef Table table = table_of(a, b, left_a, left_b, weights)
        cdef CellKernel cells = None
        cdef Py_ssize_t blocks = (table.rows + BLOCK - 1) // BLOCK, slab = 0, size, block
        cdef Py_ssize_t slab_size = SLAB
        cdef int threads = threads_for_scores(&table), count = self.parameters, j, k
        cdef int grain = max(min(blocks // (8 * threads), <Py_ssize_t>GRAIN), 1)
        cdef Workspace space = workspace(threads, min(blocks, <Py_ssize_t>SLAB))
        cdef double* sums = space.sums
        cdef double[SCORE_SUMS] total
        memset(total, 0, sizeof(total))
        if has_cells(&table):
            cells, slab_size, grain = self.cells(), min(CELL_SLAB * threads, <int>SLAB), 1
        while slab < blocks:
            size = min(slab_size, blocks - slab)
            if blocks <= BRIEF and cells is None:
                for block in range(blocks):
                    score_block(
                        self, cells, &table, block * BLOCK, sums + block * SCORE_SUMS, space.buffers
                    )
            else:
                for block in prange(
                    slab, slab + size, nogil=True, num_threads=threads, schedule="dynamic",
                    chunksize=grain
                ):
                    score_block(
                        self, cells, &table, block * BLOCK, sums + (block - slab) * SCORE_SUMS,
                        space.buffers + threadid(),
                    )
            for block in range(size):
                for k in range(SCORE_SUMS):
                    total[k] += sums[block * SCORE_SUMS + k]
            slab += size
            check_interrupt()
        return (
            total[0],
            [total[1 + k] for k in range(count)],
            [
                [total[1 + MAX_GRADIENT * (1 + max(j, k)) + min(j, k)] for k in range(count)]
                for j in range(count)
            ],
        )
