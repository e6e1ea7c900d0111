/* A left-looking supernodal L U of a complex matrix with a symmetric pattern, without pivoting.
 *
 * It uses the panels of cholesky.c. Each holds the inverse of its diagonal block, the rows of L
 * below that, and the columns of U to its right, transposed. A complex number is two doubles. */

#include "product.h"
#include <sched.h>

enum { CHUNK = 48 }; /* rows that stay in the cache */

typedef struct { double re, im; } number;

/* Mirrors _Panels in lu.py, and FactorPattern in symbolic.py. */
typedef struct {
  count size, panels, widest;
  const int32_t *order, *place, *panel_of, *rows;
  const count *columns, *row_starts, *value_starts, *update_starts;
  const struct update { int32_t panel, first, last; } *updates;
  const count *upper_starts;
  number *lower, *upper;
} factor;

/* The rows of L follow those of the diagonal block. */
typedef struct {
  count start, width, below;
  const int32_t *rows;
  number *diagonal, *lower, *upper;
} panel;

INLINE panel panel_at(const factor *F, count p) {
  const count width = F->columns[p + 1] - F->columns[p], at = F->value_starts[p];
  return (panel){F->columns[p], width, F->row_starts[p + 1] - F->row_starts[p],
                 F->rows + F->row_starts[p], F->lower + at, F->lower + at + width * width,
                 F->upper + F->upper_starts[p]};
}

INLINE number times(number a, number b) {
  return (number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE void subtract(number *from, number a) { from->re -= a.re, from->im -= a.im; }
INLINE count rounded(count width) { return padded(2 * width) / 2; }

/* Store b and ib in two rows of `wide` numbers, so that real products give complex ones. */
INLINE void pack(number *to, count wide, const number *b, count step, count n) {
  for (count j = 0; j < n; j++)
    to[j] = b[j * step], to[wide + j] = (number){-b[j * step].im, b[j * step].re};
  for (count j = n; j < wide; j++) to[j] = to[wide + j] = (number){0, 0};
}

/* C = A B, where B is packed. */
INLINE void multiply(count rows, count wide, count depth, const number *A, const number *B, number *C) {
  const strided real = {(const double *)A, 2 * depth, 1, (const double *)(A + rows * depth)};
  product(rows, 2 * wide, 2 * depth, real, (const double *)B, 2 * wide, (double *)C, 2 * wide, SET);
}

/* Put a CSR matrix into the zeroed panels. Returns 1 if its pattern is not symmetric. */
int fx_load(const factor *F, const int32_t *indptr, const int32_t *indices, const number *data) {
  for (count old = 0; old < F->size; old++) {
    const count i = F->place[old];
    for (count e = indptr[old], slot = 0; e < indptr[old + 1]; e++) {
      const count j = F->place[indices[e]], far = i < j ? j : i;
      const panel P = panel_at(F, F->panel_of[least(i, j)]);
      if (far < P.start + P.width) {
        P.diagonal[(i - P.start) * P.width + j - P.start] = data[e];
        continue;
      }
      slot += i < j; /* a node's components lie side by side, so the guess is mostly right */
      if (slot >= P.below || P.rows[slot] != far) {
        slot = 0;
        for (count n = P.below; n > 1; n -= n / 2) slot += P.rows[slot + n / 2] <= far ? n / 2 : 0;
        if (!P.below || P.rows[slot] != far) return 1;
      }
      (i < j ? P.upper : P.lower)[slot * P.width + least(i, j) - P.start] = data[e];
    }
  }
  return 0;
}

/* Subtract X Yᵀ from `front`, for Q's rows of X from `from` on and those of Y that lie in P. */
static void apply(panel P, panel Q, struct update u, count from, const number *X, const number *Y,
                  number *front, const int32_t *slot, number *chunk, number *square) {
  const count n = u.last - u.first, wide = rounded(n);
  const int32_t *column = Q.rows + u.first;
  if (from == Q.below) return;
  for (count k = 0; k < Q.width; k++)
    pack(square + 2 * k * wide, wide, Y + u.first * Q.width + k, Q.width, n);
  for (count r = from; r < Q.below; r += CHUNK) {
    const count rows = least(CHUNK, Q.below - r);
    multiply(rows, wide, Q.width, X + r * Q.width, square, chunk);
    for (count i = 0; i < rows; i++) {
      number *restrict to = front + slot[Q.rows[r + i]] * P.width - P.start;
      if (column[n - 1] - column[0] == n - 1)
        for (count j = 0; j < n; j++) subtract(to + column[0] + j, chunk[i * wide + j]);
      else
        for (count j = 0; j < n; j++) subtract(to + column[j], chunk[i * wide + j]);
    }
  }
}

/* Invert the diagonal block in place, by Gauss-Jordan, and multiply the rows below by that. */
static void eliminate(panel P, number *chunk, number *square) {
  const count w = P.width, wide = rounded(w);
  for (count k = 0; k < w; k++) {
    number *restrict row = P.diagonal + k * w;
    const double size = row[k].re * row[k].re + row[k].im * row[k].im;
    const number inverse = {row[k].re / size, -row[k].im / size};
    row[k] = (number){1, 0};
    for (count j = 0; j < w; j++) row[j] = times(inverse, row[j]);
    for (count i = 0; i < w; i++) {
      if (i == k) continue;
      number *restrict other = P.diagonal + i * w;
      const number share = other[k];
      other[k] = (number){0, 0};
      for (count j = 0; j < w; j++) subtract(other + j, times(share, row[j]));
    }
  }
  for (count k = 0; k < w; k++) pack(square + 2 * k * wide, wide, P.diagonal + k * w, 1, w);
  for (count r = 0; r < P.below; r += CHUNK) {
    const count rows = least(CHUNK, P.below - r);
    multiply(rows, wide, w, P.lower + r * w, square, chunk);
    for (count i = 0; i < rows; i++) memcpy(P.lower + (r + i) * w, chunk + i * wide, w * sizeof(number));
  }
}

/* Every thread runs this. `state[0]` counts the panels taken, and `state[1 + p]` is set when p is
 * done. `work` holds (CHUNK + 2 × widest) × widest numbers, and `slot` one for each unknown. */
void fx_factorize(const factor *F, const int32_t *schedule, int32_t *state, number *work, int32_t *slot) {
  number *square = work + CHUNK * F->widest;
  for (count next; (next = __atomic_fetch_add(state, 1, __ATOMIC_RELAXED)) < F->panels;) {
    const count p = schedule[next];
    const panel P = panel_at(F, p);
    for (count j = 0; j < P.width; j++) slot[P.start + j] = j - P.width;
    for (count r = 0; r < P.below; r++) slot[P.rows[r]] = r;
    for (count e = F->update_starts[p]; e < F->update_starts[p + 1]; e++) {
      const struct update u = F->updates[e];
      const panel Q = panel_at(F, u.panel);
      while (!__atomic_load_n(state + 1 + u.panel, __ATOMIC_ACQUIRE)) sched_yield();
      apply(P, Q, u, u.first, Q.lower, Q.upper, P.lower, slot, work, square);
      apply(P, Q, u, u.last, Q.upper, Q.lower, P.upper, slot, work, square);
    }
    eliminate(P, work, square);
    __atomic_store_n(state + 1 + p, 1, __ATOMIC_RELEASE);
  }
}

/* Solve in place for n columns, a multiple of 4, whose rows are in the factor's order. `work`
 * holds 3 × (CHUNK + widest) rows. */
void fx_solve(const factor *F, count n, number *x, number *work) {
  number *packed = work + (CHUNK + F->widest) * n;
  for (count p = 0; p < F->panels; p++) {
    const panel P = panel_at(F, p);
    const number *own = x + P.start * n;
    count loaded = 0;
    for (count i = 0; i < P.width * n; i++) loaded |= own[i].re != 0 || own[i].im != 0;
    if (!loaded) continue; /* loads on a boundary never reach most panels */
    for (count k = 0; k < P.width; k++) pack(packed + 2 * k * n, n, own + k * n, 1, n);
    for (count r = 0; r < P.below; r += CHUNK) {
      const count rows = least(CHUNK, P.below - r);
      multiply(rows, n, P.width, P.lower + r * P.width, packed, work);
      for (count i = 0; i < rows; i++)
        for (count j = 0; j < n; j++) subtract(x + P.rows[r + i] * n + j, work[i * n + j]);
    }
  }
  for (count p = F->panels - 1; p >= 0; p--) {
    const panel P = panel_at(F, p);
    number *own = x + P.start * n;
    for (count r = 0; r < P.below; r += CHUNK) {
      const count rows = least(CHUNK, P.below - r);
      for (count i = 0; i < rows; i++) pack(packed + 2 * i * n, n, x + P.rows[r + i] * n, 1, n);
      for (count part = 0; part < 2; part++) { /* of U: the real, then the imaginary */
        const double *at = (const double *)(P.upper + r * P.width) + part;
        product(P.width, 2 * n, rows, (strided){at, 2, 2 * P.width, at},
                (const double *)(packed + part * n), 4 * n, (double *)own, 2 * n, SUBTRACT);
      }
    }
    for (count k = 0; k < P.width; k++) pack(packed + 2 * k * n, n, own + k * n, 1, n);
    multiply(P.width, n, P.width, P.diagonal, packed, own);
  }
}
