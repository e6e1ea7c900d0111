/* Loops that call a UFCx kernel on each cell. A scalar is `width` doubles: 2 if it is complex. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef void kernel_t(double *A, const double *w, const double *c, const double *x,
                      const int *facet, const uint8_t *permutation, void *data);

/* Mirrors _Batch in batch.py. */
typedef struct {
  kernel_t *kernel;
  const int32_t *cells, *facets, *geometry;
  const double *x, *constants, *coefficients;
  int64_t geometry_nodes, coefficient_stride, tensor_size;
} batch_t;

static void tabulate(const batch_t *batch, int64_t i, double *tensor) {
  static const uint8_t unpermuted[2] = {0, 0};
  double x[3 * batch->geometry_nodes];
  const int32_t *nodes = batch->geometry + batch->cells[i] * batch->geometry_nodes;
  for (int64_t a = 0; a < batch->geometry_nodes; a++)
    memcpy(x + 3 * a, batch->x + 3 * (int64_t)nodes[a], 3 * sizeof(double));
  memset(tensor, 0, batch->tensor_size * sizeof(double));
  batch->kernel(tensor, batch->coefficients + i * batch->coefficient_stride, batch->constants, x,
                batch->facets + i, unpermuted, NULL);
}

/* Write the tensors of entries first to last - 1. */
void fx_tabulate(const batch_t *batch, int64_t first, int64_t last, double *tensors) {
  for (int64_t i = first; i < last; i++) tabulate(batch, i, tensors + i * batch->tensor_size);
}

static inline int64_t find(const int32_t *sorted, int64_t count, int32_t wanted) {
  int64_t at = 0;
  while (count > 1) {
    int64_t half = count / 2;
    at += sorted[at + half] <= wanted ? half : 0;
    count -= half;
  }
  return at;
}

/* Inlined with constant sizes, its innermost loops unroll. */
static inline __attribute__((always_inline)) int
scatter(const batch_t *batch, int64_t count, const int32_t *dofmap, int64_t nodes, int64_t block,
        int64_t width, int64_t first, int64_t last, const int32_t *indptr, const int32_t *indices,
        double *data) {
  const int64_t run = block * width;
  double *tensor = malloc(batch->tensor_size * sizeof(double));
  if (!tensor) return 1;
  for (int64_t i = 0; i < count; i++) {
    const int32_t *cell = dofmap + batch->cells[i] * nodes;
    int ready = 0;
    for (int64_t a = 0; a < nodes; a++) {
      if (cell[a] < first || cell[a] >= last) continue;
      if (!ready++) tabulate(batch, i, tensor);
      const int64_t start = indptr[cell[a]], length = indptr[cell[a] + 1] - start;
      for (int64_t b = 0; b < nodes; b++) {
        double *to = data + (start * block + find(indices + start, length, cell[b])) * run;
        const double *from = tensor + (a * block * nodes + b) * run;
        for (int64_t row = 0; row < block; row++)
          for (int64_t k = 0; k < run; k++)
            to[row * length * run + k] += from[row * nodes * run + k];
      }
    }
  }
  free(tensor);
  return 0;
}

/* Add to the rows of nodes first to last - 1 of a CSR matrix with `block` unknowns a node.
 * `indptr` and `indices` are the pattern between nodes. Threads take separate rows, so the sums
 * need no lock and do not depend on the number of threads. Returns 1 if memory ran out. */
int fx_scatter(const batch_t *batch, int64_t count, const int32_t *dofmap, int64_t nodes,
               int64_t block, int64_t width, int64_t first, int64_t last, const int32_t *indptr,
               const int32_t *indices, double *data) {
  if (block == 1 && width == 1)
    return scatter(batch, count, dofmap, nodes, 1, 1, first, last, indptr, indices, data);
  if (block == 3 && width == 1)
    return scatter(batch, count, dofmap, nodes, 3, 1, first, last, indptr, indices, data);
  return scatter(batch, count, dofmap, nodes, block, width, first, last, indptr, indices, data);
}

/* Visit each pair of nodes that share a cell once, by ascending `node`. The graph is symmetric,
 * so appending `node` to the other's row leaves the rows sorted. With no `indices`, only count.
 * `cells` and `members` are the nodes of each cell and the cells of each node, as CSR. */
void fx_join(int64_t size, const int32_t *cell_starts, const int32_t *cells,
             const int32_t *member_starts, const int32_t *members, int32_t *seen, int64_t *ends,
             int32_t *indices) {
  memset(seen, -1, size * sizeof(int32_t));
  for (int32_t node = 0; node < size; node++)
    for (int32_t m = member_starts[node]; m < member_starts[node + 1]; m++)
      for (int32_t k = cell_starts[members[m]]; k < cell_starts[members[m] + 1]; k++) {
        const int32_t other = cells[k], fresh = seen[other] != node;
        seen[other] = node;
        ends[other] += fresh;
        if (indices) indices[ends[other] - 1] = node; /* if not fresh, it is there already */
      }
}

/* The pattern between unknowns, from that between nodes. */
void fx_expand(int64_t size, int64_t block, const int32_t *indptr, const int32_t *indices,
               int32_t *columns) {
  for (int64_t node = 0; node < size; node++) {
    const int32_t *row = columns;
    for (int32_t k = indptr[node]; k < indptr[node + 1]; k++)
      for (int32_t j = 0; j < block; j++) *columns++ = block * indices[k] + j;
    const int64_t length = columns - row;
    for (int64_t i = 1; i < block; i++, columns += length)
      memcpy(columns, row, length * sizeof(int32_t));
  }
}
