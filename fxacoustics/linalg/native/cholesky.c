/* A left-looking supernodal L D Lᵀ without pivoting, and its solves for blocks of vectors.
 *
 * A panel is some consecutive columns of L, stored by rows: first the inverse of its unit
 * triangle, then the rows below. Every thread runs the same function: it takes the next panel of
 * the schedule, and waits for those that it reads. Each panel sums in a fixed order, so the
 * result does not depend on the number of threads. */

#include "product.h"
#include <sched.h>

enum { CHUNK = 48 };   /* rows that stay in the cache */
enum { AHEAD = 1536 }; /* how many numbers ahead to prefetch */

/* Mirrors _Panels in cholesky.py, and FactorPattern in symbolic.py. */
typedef struct {
  count size, panels, widest, tallest;
  const int32_t *order, *place, *panel_of, *rows;
  const count *columns, *row_starts, *value_starts, *update_starts;
  const struct update { int32_t panel, first, last; } *updates;
  double *values, *pivots;
} factor;

/* `state[0]` counts the panels taken; `state[1 + p]` is set when panel p is done. */
INLINE count take(int32_t *state) { return __atomic_fetch_add(state, 1, __ATOMIC_RELAXED); }
INLINE void finish(int32_t *state, count p) { __atomic_store_n(state + 1 + p, 1, __ATOMIC_RELEASE); }
INLINE void await(int32_t *state, count p) {
  while (!__atomic_load_n(state + 1 + p, __ATOMIC_ACQUIRE)) sched_yield();
}

typedef struct {
  count start, width, below;
  const int32_t *rows;
  double *triangle, *body;
} panel;

INLINE panel panel_at(const factor *F, count p) {
  const count width = F->columns[p + 1] - F->columns[p];
  double *values = F->values + F->value_starts[p];
  return (panel){F->columns[p], width, F->row_starts[p + 1] - F->row_starts[p],
                 F->rows + F->row_starts[p], values, values + width * width};
}

/* A matrix that is read in the order of its rows. */
INLINE strided by_rows(const double *at, count width) { return (strided){at, width, 1, at + AHEAD}; }

/* One thread's scratch. `front` holds the panel at work, and `slot` each unknown's row in it. */
typedef struct {
  double *front, *square, *chunk;
  int32_t *slot;
} scratch;

static void load(const factor *F, panel P, const int32_t *indptr, const int32_t *indices,
                 const double *data, scratch S) {
  const count ld = padded(P.width);
  memset(S.front, 0, (P.width + P.below) * ld * sizeof(double));
  for (count j = 0; j < P.width; j++) S.slot[P.start + j] = j;
  for (count r = 0; r < P.below; r++) S.slot[P.rows[r]] = P.width + r;
  for (count j = 0; j < P.width; j++) {
    const int32_t old = F->order[P.start + j];
    for (count e = indptr[old]; e < indptr[old + 1]; e++) {
      const count i = F->place[indices[e]], r = S.slot[i] - P.width;
      /* An entry outside the structure has no mirror image, so it is a rounded zero. */
      if (i < P.start + j) continue;
      if (i < P.start + P.width || (r >= 0 && r < P.below && P.rows[r] == i))
        S.front[S.slot[i] * ld + j] += data[e];
    }
  }
}

/* Subtract from panel P what an earlier one, Q, adds through its rows `first` to `last` - 1. */
static void apply(const factor *F, panel P, panel Q, count first, count last, scratch S) {
  const count ld = padded(P.width), n = last - first, wide = padded(n);
  const int32_t *column = Q.rows + first;
  for (count k = 0; k < Q.width; k++) {
    double *to = S.square + k * wide;
    for (count j = 0; j < n; j++) to[j] = Q.body[(first + j) * Q.width + k] * F->pivots[Q.start + k];
    for (count j = n; j < wide; j++) to[j] = 0;
  }
  for (count r = first; r < Q.below; r += CHUNK) {
    const count rows = least(CHUNK, Q.below - r);
    product(rows, wide, Q.width, by_rows(Q.body + r * Q.width, Q.width), S.square, wide,
            S.chunk, wide, SET);
    for (count i = 0; i < rows; i++) {
      double *restrict to = S.front + S.slot[Q.rows[r + i]] * ld;
      const double *restrict from = S.chunk + i * wide;
      if (column[n - 1] - column[0] == n - 1)
        for (count j = 0; j < n; j++) to[column[0] - P.start + j] -= from[j];
      else
        for (count j = 0; j < n; j++) to[column[j] - P.start] -= from[j];
    }
  }
}

/* Factorize the front's diagonal block, and store the panel. */
static void eliminate(const factor *F, panel P, scratch S) {
  const count w = P.width, ld = padded(w);
  double *d = F->pivots + P.start, *restrict column = S.chunk;
  memset(P.triangle, 0, w * w * sizeof(double));
  for (count k = 0; k < w; k++) {
    const double *restrict inverse = P.triangle + k * w;
    P.triangle[k * w + k] = 1;
    for (count i = k; i < w; i++) column[i] = S.front[i * ld + k];
    d[k] = column[k];
    for (count i = k + 1; i < w; i++) {
      const double l = column[i] / d[k];
      double *restrict row = S.front + i * ld, *restrict later = P.triangle + i * w;
      for (count j = k + 1; j <= i; j++) row[j] -= l * column[j];
      for (count j = 0; j <= k; j++) later[j] -= l * inverse[j];
    }
  }
  for (count k = 0; k < w; k++)
    for (count j = 0; j < ld; j++) S.square[k * ld + j] = j < w ? P.triangle[j * w + k] / d[j] : 0;
  for (count r = 0; r < P.below; r += CHUNK) {
    const count rows = least(CHUNK, P.below - r);
    for (count j = 0; j < ld; j += 24) /* by strips, to skip the triangle's zeros */
      product(rows, least(24, ld - j), least(w, j + 24), by_rows(S.front + (w + r) * ld, ld),
              S.square + j, ld, S.chunk + j, ld, SET);
    for (count i = 0; i < rows; i++) memcpy(P.body + (r + i) * w, S.chunk + i * ld, w * sizeof(double));
  }
}

/* `work` holds (tallest + widest + CHUNK) × widest numbers, and `slot` one for each unknown. */
void fx_factorize(const factor *F, const int32_t *schedule, int32_t *state, double *work,
                  int32_t *slot, const int32_t *indptr, const int32_t *indices, const double *data) {
  double *square = work + F->tallest * F->widest;
  const scratch S = {work, square, square + F->widest * F->widest, slot};
  for (count next; (next = take(state)) < F->panels; finish(state, schedule[next])) {
    const count p = schedule[next];
    const panel P = panel_at(F, p);
    load(F, P, indptr, indices, data, S);
    for (const struct update *u = F->updates + F->update_starts[p];
         u < F->updates + F->update_starts[p + 1]; u++) {
      await(state, u->panel);
      apply(F, P, panel_at(F, u->panel), u->first, u->last, S);
    }
    eliminate(F, P, S);
  }
}

/* x = L⁻¹ b, with x in the factor's order. Both have n columns, and `work` 2 × widest rows. */
void fx_forward(const factor *F, const int32_t *schedule, int32_t *state, double *work, count n,
                const double *b, double *x) {
  double *restrict sum = work, *restrict part = work + F->widest * n;
  for (count next; (next = take(state)) < F->panels; finish(state, schedule[next])) {
    const count p = schedule[next];
    const panel P = panel_at(F, p);
    for (count i = 0; i < P.width; i++)
      memcpy(sum + i * n, b + F->order[P.start + i] * n, n * sizeof(double));
    for (const struct update *u = F->updates + F->update_starts[p];
         u < F->updates + F->update_starts[p + 1]; u++) {
      const panel Q = panel_at(F, u->panel);
      await(state, u->panel);
      product(u->last - u->first, n, Q.width, by_rows(Q.body + u->first * Q.width, Q.width),
              x + Q.start * n, n, part, n, SET);
      for (count r = u->first; r < u->last; r++)
        for (count j = 0; j < n; j += LANES)
          *(vector *)(sum + (Q.rows[r] - P.start) * n + j) -= *(vector *)(part + (r - u->first) * n + j);
    }
    product(P.width, n, P.width, by_rows(P.triangle, P.width), sum, n, x + P.start * n, n, SET);
  }
}

/* x ← L⁻ᵀ D⁻¹ x, and `solution` gets it in the matrix's order. */
void fx_backward(const factor *F, const int32_t *schedule, int32_t *state, double *work, count n,
                 double *solution, double *x) {
  double *restrict sum = work, *restrict part = work + F->widest * n;
  for (count next; (next = F->panels - 1 - take(state)) >= 0; finish(state, schedule[next])) {
    const panel P = panel_at(F, schedule[next]);
    for (count i = 0; i < P.width; i++)
      for (count j = 0; j < n; j++) sum[i * n + j] = x[(P.start + i) * n + j] / F->pivots[P.start + i];
    /* The last rows are ready first, and a panel is done only after all those below it. */
    for (count end = P.below, rows; end > 0; end -= rows) {
      rows = least(least(CHUNK, F->widest), end);
      const count r = end - rows;
      await(state, F->panel_of[P.rows[r]]);
      for (count i = 0; i < rows; i++) memcpy(part + i * n, x + P.rows[r + i] * n, n * sizeof(double));
      const strided transpose = {P.body + r * P.width, 1, P.width, P.body + (r - rows) * P.width};
      product(P.width, n, rows, transpose, part, n, sum, n, SUBTRACT);
    }
    const strided transpose = {P.triangle, 1, P.width, P.triangle - P.width * P.width};
    product(P.width, n, P.width, transpose, sum, n, x + P.start * n, n, SET);
    for (count i = 0; i < P.width; i++)
      memcpy(solution + F->order[P.start + i] * n, x + (P.start + i) * n, n * sizeof(double));
  }
}
