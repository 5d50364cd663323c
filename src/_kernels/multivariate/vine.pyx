"""A vine, compiled to a list of pair operations."""

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from .pair cimport FOLDED, LOGPDF, Operation, PairKernel
from .rows cimport RowKernel
from .streams cimport Stream


cdef class VineKernel(RowKernel):
    """Each step is (operation, slot a, slot b, slot for the result), with a kernel of its own.

    One more slot than `slots` receives the sum of the log densities.
    """

    cdef list kernels
    cdef size_t[::1] addresses
    cdef const int64_t[:, ::1] steps

    def __cinit__(self, list kernels, const int64_t[:, ::1] steps, Py_ssize_t slots):
        if steps.shape[0] != len(kernels) or steps.shape[1] != 4:
            raise ValueError("each kernel needs one step")
        self.kernels, self.steps = list(kernels), steps
        self.addresses = np.array(
            [<size_t><PyObject*><PairKernel?>kernel for kernel in kernels], dtype=np.uintp
        )
        for k, kernel in enumerate(kernels):
            (<PairKernel>kernel).get_ready(<Operation>steps[k, 0])
        self.reserve(slots + 1, 20.0 * len(kernels))

    cdef void process(self, double* block, Py_ssize_t count, Stream* stream) noexcept nogil:
        cdef double* total = block + (self.slots - 1) * self.rows
        cdef double* result
        cdef Py_ssize_t i, k
        memset(total, 0, count * sizeof(double))
        for k in range(self.steps.shape[0]):
            result = block + self.steps[k, 3] * self.rows
            (<PairKernel><PyObject*>self.addresses[k]).apply(
                <Operation>self.steps[k, 0], FOLDED, block + self.steps[k, 1] * self.rows,
                block + self.steps[k, 2] * self.rows, result, count, block,
            )
            if self.steps[k, 0] == LOGPDF:
                for i in range(count):
                    total[i] += result[i]
