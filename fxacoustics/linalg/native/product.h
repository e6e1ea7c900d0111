/* A small dense product in the processor's widest vectors. It needs no packed operands, so it is
 * quick on the thin and the tiny blocks on which BLAS is not. All matrices are row-major. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
enum { LANES = 8, TILE_ROWS = 8 };
#elif defined(__AVX__)
enum { LANES = 4, TILE_ROWS = 4 };
#elif defined(__aarch64__)
enum { LANES = 2, TILE_ROWS = 8 };
#else
enum { LANES = 2, TILE_ROWS = 4 };
#endif

typedef double vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t count;

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")

INLINE count least(count a, count b) { return a < b ? a : b; }

/* Rows of B and C hold a multiple of eight numbers. */
INLINE count padded(count width) { return (width + 7) & ~(count)7; }

/* Entry (i, k) is at[i * down + k * across], so a transpose costs nothing. As it is read, as much
 * memory is prefetched from `next` on. */
typedef struct {
  const double *at;
  count down, across;
  const double *next;
} strided;

typedef enum { SET = 0, ADD = 1, SUBTRACT = -1 } effect;

INLINE void tile(const int vectors, count rows, count depth, strided A, const double *B, count ldb,
                 double *C, count ldc, effect how) {
  vector sum[TILE_ROWS][3] = {0};
  const double *row[TILE_ROWS];
  UNROLL for (int i = 0; i < TILE_ROWS; i++) row[i] = A.at + least(i, rows - 1) * A.down;
  for (count k = 0; k < depth; k++) {
    const vector *b = (const vector *)(B + k * ldb);
    __builtin_prefetch(A.next + k * TILE_ROWS, 0, 2);
    UNROLL for (int i = 0; i < TILE_ROWS; i++)
      UNROLL for (int j = 0; j < vectors; j++) sum[i][j] += row[i][k * A.across] * b[j];
  }
  UNROLL for (int i = 0; i < TILE_ROWS; i++) {
    if (i >= rows) break;
    vector *c = (vector *)(C + i * ldc);
    UNROLL for (int j = 0; j < vectors; j++) {
      if (how == SET) c[j] = sum[i][j];
      else c[j] += (double)how * sum[i][j];
    }
  }
}

/* C = A B, C += A B or C -= A B, where C has `rows` and `width`. */
static __attribute__((noinline)) void product(count rows, count width, count depth, strided A,
                                              const double *B, count ldb, double *C, count ldc,
                                              effect how) {
  for (count j = 0, vectors; j < width; j += vectors * LANES) {
    const count left = (width - j) / LANES;
    vectors = left == 4 ? 2 : least(left, 3);
    for (count i = 0; i < rows; i += TILE_ROWS) {
      const strided a = {A.at + i * A.down, A.down, A.across, A.next + i * depth};
      double *c = C + i * ldc + j;
      if (vectors == 3) tile(3, rows - i, depth, a, B + j, ldb, c, ldc, how);
      else if (vectors == 2) tile(2, rows - i, depth, a, B + j, ldb, c, ldc, how);
      else tile(1, rows - i, depth, a, B + j, ldb, c, ldc, how);
    }
  }
}
