cdef int threads_for(double nanoseconds) except -1
cdef int check_interrupt() except -1
