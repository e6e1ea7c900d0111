/* The graph work before a sparse Cholesky factorization. Matrices are CSR, with both triangles. */

#include <stdint.h>

typedef int64_t count;

/* In turn, each candidate that is still free takes itself, and each free neighbour whose own
 * neighbours are all among its. `owner` and `mark` start at -1. */
void fx_absorb(const int32_t *indptr, const int32_t *indices, count candidates,
               const int32_t *candidate, int32_t *owner, int32_t *mark) {
  for (count c = 0; c < candidates; c++) {
    const int32_t i = candidate[c];
    if (owner[i] >= 0) continue;
    owner[i] = i;
    for (count e = indptr[i]; e < indptr[i + 1]; e++) mark[indices[e]] = i;
    for (count e = indptr[i]; e < indptr[i + 1]; e++) {
      const int32_t j = indices[e];
      if (owner[j] >= 0) continue;
      count f = indptr[j];
      while (f < indptr[j + 1] && mark[indices[f]] == i) f++;
      if (f == indptr[j + 1]) owner[j] = i;
    }
  }
}

/* For groups of consecutive columns, find the elimination tree, and the factor's rows below each
 * group: row i reaches every group on the tree's paths from its entries up to its own group.
 * `group` is by the matrix's own numbering; `parent` and `mark` start at -1. Each row that is
 * found advances its group's `cursor`, and is written there if `rows` is given. */
void fx_structure(count size, const int32_t *indptr, const int32_t *indices, const int32_t *order,
                  const int32_t *group, int32_t *parent, int32_t *mark, count *cursor,
                  int32_t *rows) {
  for (int32_t i = 0; i < size; i++) {
    const int32_t own = group[order[i]];
    for (count e = indptr[order[i]]; e < indptr[order[i] + 1]; e++)
      for (int32_t g = group[indices[e]]; g < own && mark[g] != i; g = parent[g]) {
        mark[g] = i;
        if (rows) rows[cursor[g]] = i;
        cursor[g]++;
        if (parent[g] < 0) parent[g] = own;
      }
  }
}

/* Merge each group into its parent where that stores few zeros. `top` gets the last group of each
 * one's supernode; `width` and `zeros`, which starts at 0, are used up. */
void fx_amalgamate(count groups, const int32_t *parent, const count *below, count *width,
                   count *zeros, int32_t *top) {
  for (count g = 0; g < groups; g++) {
    const int32_t p = parent[g];
    top[g] = g;
    if (p < 0) continue;
    const count wide = width[g] + width[p], entries = wide * (wide / 2 + below[p]);
    const count waste = zeros[g] + zeros[p] + width[g] * (width[p] + below[p] - below[g]);
    /* Narrow supernodes are slow, so they may waste more. */
    if (waste <= (wide <= 8 ? 0.6 : wide <= 32 ? 0.25 : wide <= 96 ? 0.08 : 0.02) * entries)
      top[g] = p, width[p] = wide, zeros[p] = waste;
  }
  for (count g = groups - 1; g >= 0; g--) top[g] = top[top[g]];
}

/* The length of the longest path from each node of a tree down to a leaf. `height` starts at 0. */
void fx_heights(count nodes, const int32_t *parent, int32_t *height) {
  for (count g = 0; g < nodes; g++)
    if (parent[g] >= 0 && height[parent[g]] <= height[g]) height[parent[g]] = height[g] + 1;
}
