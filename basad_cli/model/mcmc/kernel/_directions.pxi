# The samples' own directions among the whitened coordinates, for redrawing one latent value given the others
# with the background integrated out. Such a value is normal, with a precision, and a slope towards its mean.

@cython.final
cdef class Directions:
    cdef Gram gram
    cdef const float[:, :, ::1] frames
    cdef double[::1] precisions, dual_residual

    def __init__(self, Gram gram, frames):
        self.gram, self.frames, self.precisions = gram, frames, np.zeros(frames.shape[1])
        self.dual_residual = aligned((gram.width,), np.float64)

    cdef void rescale(self) noexcept nogil:
        """After a change of background."""
        self.gram.kernels.squares(
            &self.frames[self.gram.frame, 0, 0], self.gram.width, NULL, self.frames.shape[1], &self.gram.weights[0],
            &self.precisions[0],
        )

    cdef void begin(self, const double* fitted) noexcept nogil:
        """Given the members' part of the whitened response."""
        cdef Py_ssize_t i
        for i in range(self.gram.n):
            self.dual_residual[i] = (self.gram.response[i] - fitted[i]) * self.gram.scales[i]

    cdef inline double offset(self, Py_ssize_t sample) noexcept nogil:
        """How far the sample's value lies above its mean."""
        cdef double slope
        self.gram.kernels.project(
            &self.frames[self.gram.frame, sample, 0], self.gram.width, NULL, 1, &self.dual_residual[0], &slope
        )
        return slope / self.precisions[sample]

    cdef inline void move(self, Py_ssize_t sample, double step) noexcept nogil:
        self.gram.kernels.add_row(
            &self.frames[self.gram.frame, sample, 0], &self.gram.weights[0], step, self.gram.width, &self.dual_residual[0]
        )

    cdef void end(self, const double* fitted) noexcept nogil:
        """Write the moved response back."""
        cdef Py_ssize_t i
        for i in range(self.gram.n):
            self.gram.response[i] = fitted[i] + self.dual_residual[i] / self.gram.scales[i]
