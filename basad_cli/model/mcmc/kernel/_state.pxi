# The linear algebra of one model z, kept up to date as genes come and go.
#
#   A = G_zz + I/δ = L L'      t = L⁻¹ c_z      b = A⁻¹ c_z      R = R₀ - t't
#   s_j = G_jj - G_jz A⁻¹ G_zj      r_j = c_j - G_jz b      v = diag(A⁻¹)
#
# When a gene is last in L, w = L'⁻¹ e_last and u = G_·z w hold all that it contributes: s moves by u²,
# r by u t_last and v by w². So adding and dropping are one pass over the members' columns of G.

@cython.final
cdef class State:
    cdef const Kernels* kernels
    cdef Gram gram
    cdef WorkingSet working
    cdef int k, steps
    cdef double ridge
    cdef double[::1] s, r, t, v, w, b
    cdef double[:, ::1] L
    cdef int[::1] members
    cdef unsigned char[::1] inside
    cdef uintptr_t[::1] columns

    def __init__(self, problem, Gram gram):
        self.kernels, self.working, room = gram.kernels, gram.working, problem.most_members + 1
        self.gram, self.ridge = gram, 1 / problem.slab
        self.s, self.r = aligned((2, gram.p), np.float64)
        self.t, self.v, self.w, self.b = np.zeros((4, room))
        self.L = np.empty((room, room))
        self.members = np.zeros(room, np.intc)
        self.columns = np.zeros(room, np.uintp)
        self.inside = np.zeros(gram.p, np.uint8)

    cdef void clear(self) noexcept nogil:
        cdef int i
        for i in range(self.k):
            self.inside[self.members[i]] = 0
        self.k = self.steps = 0
        memcpy(&self.s[0], &self.gram.diagonal[0], 8 * self.working.size)
        memcpy(&self.r[0], &self.gram.products[0], 8 * self.working.size)

    cdef void become(self, Members model) noexcept nogil:
        """Move to another model by the fewest steps, or afresh once rounding errors may have gathered."""
        cdef int i, leaving = 0
        for i in range(self.k):
            leaving += not model.inside[self.members[i]]
        if leaving > self.k - leaving or self.steps > 200 + 20 * model.k:
            self.clear()
        for i in range(self.k - 1, -1, -1):
            if not model.inside[self.members[i]] and not self.drop(i):
                self.clear()
                break
        for i in range(model.k):
            if not self.inside[model.genes[i]]:
                self.add(model.genes[i])

    cdef void add(self, int j) noexcept nogil:
        cdef int i, k = self.k, place = self.working.places[j]
        cdef const double* column = self.gram.column(j, &self.inside[0])
        cdef double* row = &self.L[k, 0]
        for i in range(k):
            row[i] = column[self.working.places[self.members[i]]]
        self.forward(row)
        row[k] = sqrt(max(column[place] - dot(row, row, k), 0) + self.ridge)
        self.t[k] = (self.gram.products[place] - dot(row, &self.t[0], k)) / row[k]
        self.members[k], self.columns[k], self.v[k] = j, <uintptr_t>column, 0
        self.inside[j] = 1
        self.k += 1
        self.apply_last(-1)

    cdef bint drop(self, int place) noexcept nogil:
        """Remove a member. False when v lost too many digits, as when a near-duplicate leaves."""
        cdef int i
        cdef bint sound = True
        self.rotate_to_end(place)
        self.apply_last(1)
        self.k -= 1
        self.inside[self.members[self.k]] = 0
        for i in range(self.k):
            sound &= self.v[i] > 1e-5 * self.w[i] * self.w[i]
        return sound

    cdef void rotate_to_end(self, int place) noexcept nogil:
        # Givens rotations, because downdating an inverse cancels on near-duplicate genes.
        cdef int i, m
        cdef double x, y, norm, cosine, sine
        for i in range(place, self.k - 1):
            for m in range(i + 1):
                self.L[i, m], self.L[i + 1, m] = self.L[i + 1, m], self.L[i, m]
            x, y = self.L[i, i], self.L[i + 1, i + 1]
            norm = sqrt(x * x + y * y)
            cosine, sine = x / norm, y / norm
            self.L[i, i], self.L[i + 1, i + 1] = norm, 0
            for m in range(i + 1, self.k):
                x, y = self.L[m, i], self.L[m, i + 1]
                self.L[m, i], self.L[m, i + 1] = cosine * x + sine * y, sine * x - cosine * y
            x, y = self.t[i], self.t[i + 1]
            self.t[i], self.t[i + 1] = cosine * x + sine * y, sine * x - cosine * y
            self.members[i], self.members[i + 1] = self.members[i + 1], self.members[i]
            self.columns[i], self.columns[i + 1] = self.columns[i + 1], self.columns[i]
            self.v[i], self.v[i + 1] = self.v[i + 1], self.v[i]

    cdef void apply_last(self, double sign) noexcept nogil:
        """Take the last member's contribution off s and r (sign -1), or give it back (sign 1)."""
        cdef int i, last = self.k - 1
        for i in range(last):
            self.w[i] = 0
        self.w[last] = 1
        self.backward(&self.w[0])
        for i in range(self.k):
            self.v[i] -= sign * self.w[i] * self.w[i]
        self.spread(&self.w[0], sign, sign * self.t[last])
        self.steps += 1

    cdef void spread(self, const double* weights, double s_step, double r_step) noexcept nogil:
        self.kernels.update(
            <const double**>&self.columns[0], weights, self.k, s_step, r_step, self.working.size, &self.s[0], &self.r[0]
        )

    cdef void respond(self) noexcept nogil:
        """After a change of the whitened response."""
        cdef int i
        self.gram.respond()
        for i in range(self.k):
            self.t[i] = self.gram.products[self.working.places[self.members[i]]]
        self.forward(&self.t[0])
        memcpy(&self.r[0], &self.gram.products[0], 8 * self.working.size)
        self.spread(self.coefficients(), 0, -1)

    cdef void forward(self, double* x) noexcept nogil:
        """x = L⁻¹ x."""
        cdef int i
        for i in range(self.k):
            x[i] = (x[i] - dot(&self.L[i, 0], x, i)) / self.L[i, i]

    cdef void backward(self, double* x) noexcept nogil:
        """x = L'⁻¹ x."""
        cdef int i
        for i in range(self.k - 1, -1, -1):
            x[i] /= self.L[i, i]
            add_scaled(x, &self.L[i, 0], -x[i], i)

    cdef double* coefficients(self) noexcept nogil:
        memcpy(&self.b[0], &self.t[0], 8 * self.k)
        self.backward(&self.b[0])
        return &self.b[0]

    cdef double residual(self) noexcept nogil:
        return max(self.gram.total - dot(&self.t[0], &self.t[0], self.k), 1e-15 * self.gram.total)

    cdef double log_determinant(self) noexcept nogil:
        """log det(δA)."""
        cdef int i
        cdef double total = 0, product = 1
        for i in range(self.k):
            product *= self.L[i, i] * self.L[i, i] / self.ridge
            if product > 1e200:
                total, product = total + log(product), 1
        return total + log(product)
