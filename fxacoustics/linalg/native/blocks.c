/* Products with tall blocks of vectors. Each call works on rows `first` to `last` - 1, so threads
 * share the work by rows. Several blocks side by side are given as addresses and widths. */

#include "product.h"

enum { CHUNK = 64 }; /* rows that stay in the cache */
enum { AHEAD = 56 }; /* how many sparse entries ahead to prefetch */

/* The chunk that is read after block b's chunk at row i. */
INLINE double *after(count blocks, double *const *block, const count *widths, count b, count i) {
  return b + 1 < blocks ? block[b + 1] + i * widths[b + 1] : block[0] + (i + CHUNK) * widths[0];
}

/* result += [blocks]ᵀ other, for an `other` of padded width. */
void fx_gram(count first, count last, count blocks, double *const *block, const count *widths,
             const double *other, count width, double *result) {
  for (count i = first; i < last; i += CHUNK) {
    double *rows = result;
    for (count b = 0; b < blocks; rows += widths[b++] * width) {
      const strided A = {block[b] + i * widths[b], 1, widths[b], after(blocks, block, widths, b, i)};
      product(widths[b], width, least(CHUNK, last - i), A, other + i * width, width, rows, width, ADD);
    }
  }
}

/* [targets] = [blocks] weights, or += if `add`. A target may be one of the blocks. */
int fx_combine(count first, count last, count blocks, double *const *block, const count *widths,
               count targets, double *const *target, const count *target_widths,
               const double *weights, count width, count add) {
  double *sum = aligned_alloc(64, CHUNK * width * sizeof(double));
  if (!sum) return 1;
  for (count i = first; i < last; i += CHUNK) {
    const count rows = least(CHUNK, last - i);
    const double *w = weights;
    for (count b = 0; b < blocks; w += widths[b++] * width) {
      const strided A = {block[b] + i * widths[b], widths[b], 1, after(blocks, block, widths, b, i)};
      product(rows, width, widths[b], A, w, width, sum, width, b ? ADD : SET);
    }
    const double *from = sum;
    for (count t = 0; t < targets; from += target_widths[t++])
      for (count r = 0; r < rows; r++) {
        double *restrict to = target[t] + (i + r) * target_widths[t];
        for (count j = 0; j < target_widths[t]; j++) to[j] = from[r * width + j] + (add ? to[j] : 0);
      }
  }
  free(sum);
  return 0;
}

typedef struct {
  const int32_t *indptr, *indices;
  const double *data, *x;
  count width, end; /* `end` is one past the last entry that this call reads */
} sparse_product;

/* The next few vectors of row i of A x. */
INLINE void strip(const int vectors, const sparse_product *p, count i, count j, double *to) {
  vector sum[6] = {0};
  for (count e = p->indptr[i]; e < p->indptr[i + 1]; e++) {
    const vector *x = (const vector *)(p->x + p->indices[e] * p->width + j);
    const double *later = p->x + p->indices[least(e + AHEAD, p->end - 1)] * p->width + j;
    UNROLL for (int v = 0; v < vectors * LANES; v += 8) __builtin_prefetch(later + v);
    UNROLL for (int v = 0; v < vectors; v++) sum[v] += p->data[e] * x[v];
  }
  UNROLL for (int v = 0; v < vectors; v++) ((vector *)(to + j))[v] = sum[v];
}

static void sparse_row(const sparse_product *p, count i, double *to) {
  for (count j = 0; j < p->width; j += 6 * LANES) switch ((p->width - j) / LANES) {
    case 1: strip(1, p, i, j, to); break;
    case 2: strip(2, p, i, j, to); break;
    case 3: strip(3, p, i, j, to); break;
    case 4: strip(4, p, i, j, to); break;
    case 5: strip(5, p, i, j, to); break;
    default: strip(6, p, i, j, to);
  }
}

/* y = A x, for a CSR matrix and a block of padded width. */
void fx_multiply(count first, count last, const int32_t *indptr, const int32_t *indices,
                 const double *data, const double *x, count width, double *y) {
  const sparse_product p = {indptr, indices, data, x, width, indptr[last]};
  for (count i = first; i < last; i++) sparse_row(&p, i, y + i * width);
}

/* y = w₀ y + w₁ x + w₂ scale (b − A x), in one pass: a residual, or a step of a smoother. */
void fx_relax(count first, count last, const int32_t *indptr, const int32_t *indices,
              const double *data, const double *x, count width, const double *b,
              const double *scale, const double *w, double *restrict y) {
  const sparse_product p = {indptr, indices, data, x, width, indptr[last]};
  double row[width];
  for (count i = first; i < last; i++) {
    sparse_row(&p, i, row);
    const double w0 = w[0], w1 = w[1], w2 = w[2] * (scale ? scale[i] : 1);
    for (count j = 0, at = i * width; j < width; j++, at++)
      y[at] = (w0 ? w0 * y[at] : 0) + w1 * x[at] + w2 * (b[at] - row[j]);
  }
}
