/* The stiffness of closed-form hexahedra, one cell in each lane of a vector.
 * hexa8.py generates the functions that elements/hexa8.py defines, in place of the mark below. */

#include <stdint.h>
#include <string.h>

#ifndef LANES
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));

#define EACH(i, n) for (int i = 0; i < (n); i++)
/* Unrolling the outer loops too would only slow the compiler. */
#define ROLLED(i, n) _Pragma("GCC unroll 1") EACH(i, n)

enum { RELIEF_NONE, RELIEF_LINEAR, RELIEF_ALL };

typedef struct {
  int degree, axis, sources, mode[2], slope[2];
  double mean_square;
} term_t;

static inline void add_cross(double factor, const vec a[3], const vec b[3], vec sum[3]) {
  EACH(i, 3) sum[i] += factor * (a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
}

static inline vec dot(const vec a[3], const vec b[3]) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* GENERATED: TERMS, AMPLITUDES, to_modes, to_nodes, add_moments */

static const int VOIGT[3][3] = {{0, 5, 4}, {5, 1, 3}, {4, 3, 2}};

typedef struct {
  vec x[3][8], moduli[6][6], compliance[6][6], weights[6];
} cells_t;

/* The transpose of the inverse. */
static void dual(const vec rows[3][3], vec result[3][3]) {
  memset(result, 0, 9 * sizeof(vec));
  EACH(i, 3) add_cross(1, rows[(i + 1) % 3], rows[(i + 2) % 3], result[i]);
  const vec scale = 1 / dot(rows[0], result[0]);
  EACH(i, 3) EACH(j, 3) result[i][j] *= scale;
}

/* Fill the rows of `shapes` with the three mean gradients and the four hourglass vectors. */
static vec measure(const cells_t *cells, vec tangents[3][3], vec shapes[7][8]) {
  vec modes[8][3], moments[8][3] = {0}, column[8], volume = {0};
  ROLLED(i, 3) {
    to_modes(cells->x[i], column);
    EACH(m, 8) modes[m][i] = column[m];
  }
  add_moments(modes, moments);
  EACH(m, 7) volume += dot(modes[m + 1], moments[m + 1]);
  volume /= 3;
  const vec scale = 1 / volume;
  ROLLED(i, 3) {
    EACH(m, 8) column[m] = scale * moments[m][i];
    to_nodes(column, shapes[i]);
  }
  ROLLED(m, 4) EACH(a, 8) {
    const vec mean[3] = {shapes[0][a], shapes[1][a], shapes[2][a]};
    shapes[3 + m][a] = AMPLITUDES[4 + m][a] - dot(modes[4 + m], mean);
  }
  memcpy(tangents, modes[1], 9 * sizeof(vec));
  EACH(lane, LANES) volume[lane] = __builtin_fabs(volume[lane]);
  return volume;
}

/* acoustic[d][e][i][j] is the energy between a slope of uᵢ along ξ_d and one of uⱼ along ξ_e. */
static void acoustic_tensors(const cells_t *cells, const vec normals[3][3],
                             vec acoustic[3][3][3][3]) {
  ROLLED(e, 3) ROLLED(j, 3) {
    vec stress[6] = {0};
    EACH(s, 6) EACH(l, 3) stress[s] += cells->moduli[s][VOIGT[j][l]] * normals[e][l];
    EACH(d, 3) EACH(i, 3) {
      const vec traction[3] = {stress[VOIGT[i][0]], stress[VOIGT[i][1]], stress[VOIGT[i][2]]};
      acoustic[d][e][i][j] = dot(normals[d], traction);
    }
  }
}

/* Add a term that carries stress along one tangent alone. */
static void add_uniaxial(const cells_t *cells, const vec tangent[3], vec weight, vec sum[3][3]) {
  vec stress[6], flexibility = {0};
  EACH(i, 3) EACH(j, 3) stress[VOIGT[i][j]] = tangent[i] * tangent[j];
  ROLLED(s, 6) EACH(r, 6) flexibility += stress[s] * cells->compliance[s][r] * stress[r];
  weight /= flexibility;
  EACH(i, 3) EACH(j, 3) sum[i][j] += weight * stress[VOIGT[i][j]];
}

/* Add the energy between the amplitudes of the hourglass modes. */
static void add_hourglass(const cells_t *cells, int relief, vec volume, const vec tangents[3][3],
                          vec energy[4][4][3][3]) {
  vec normals[3][3], acoustic[3][3][3][3], inverse[3][3];
  dual(tangents, normals);
  acoustic_tensors(cells, normals, acoustic);
  ROLLED(t, 6) {
    const term_t *term = TERMS + t;
    const vec weight = volume * term->mean_square * cells->weights[t];
    if (term->degree == 2 && relief == RELIEF_ALL) {
      add_uniaxial(cells, tangents[term->slope[0]], weight, energy[term->mode[0]][term->mode[0]]);
      continue;
    }
    const int condensed = term->degree == 1 && relief != RELIEF_NONE;
    if (condensed) dual(acoustic[term->axis][term->axis], inverse);
    ROLLED(p, term->sources) ROLLED(i, 3) {
      const int d = term->slope[p];
      vec relaxed[3] = {0};
      if (condensed) EACH(k, 3) relaxed[k] = dot(inverse[k], acoustic[d][term->axis][i]);
      ROLLED(q, term->sources) EACH(j, 3) {
        const int e = term->slope[q];
        const vec kept = acoustic[d][e][i][j] - dot(relaxed, acoustic[e][term->axis][j]);
        energy[term->mode[p]][term->mode[q]][i][j] += weight * kept;
      }
    }
  }
}

/* The 3 × 3 blocks between nodes a ≤ b, at b (b + 1) / 2 + a. */
static void stiffness(const cells_t *cells, int relief, vec blocks[36][3][3]) {
  vec tangents[3][3], shapes[7][8], energy[4][4][3][3] = {0};
  const vec volume = measure(cells, tangents, shapes);
  add_hourglass(cells, relief, volume, tangents, energy);
  ROLLED(b, 8) ROLLED(j, 3) {
    vec stress[6] = {0}, forces[7][3] = {0};
    EACH(l, 3) {
      const vec slope = volume * shapes[l][b];
      EACH(s, 6) stress[s] += cells->moduli[s][VOIGT[j][l]] * slope;
    }
    EACH(i, 3) {
      EACH(k, 3) forces[k][i] = stress[VOIGT[i][k]];
      EACH(m, 3) EACH(n, 3) forces[3 + m][i] += energy[m][n][i][j] * shapes[3 + n][b];
      forces[6][i] = energy[3][3][i][j] * shapes[6][b]; /* ξ₁ξ₂ξ₃ shares a term with no other */
    }
    ROLLED(a, b + 1) EACH(i, 3) {
      vec sum = shapes[0][a] * forces[0][i];
      EACH(m, 6) sum += shapes[m + 1][a] * forces[m + 1][i];
      blocks[b * (b + 1) / 2 + a][i][j] = sum;
    }
  }
}

/* Add one cell's block between nodes a and b to a matrix whose rows are `stride` apart. */
static inline void add_block(const vec blocks[36][3][3], int lane, int a, int b, double *to,
                             int64_t stride) {
  typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
  const double *from = (const double *)blocks[a <= b ? b * (b + 1) / 2 + a : a * (a + 1) / 2 + b];
  const int down = (a <= b ? 3 : 1) * LANES, across = (a <= b ? 1 : 3) * LANES;
  EACH(i, 3) {
    const double *row = from + lane + i * down;
    *(pair *)(to + i * stride) += (pair){row[0], row[across]};
    to[i * stride + 2] += row[2 * across];
  }
}

static void set_material(cells_t *cells, int lane, const double *material) {
  ROLLED(s, 6) EACH(r, 6) {
    cells->moduli[s][r][lane] = material[6 * s + r];
    cells->compliance[s][r][lane] = material[36 + 6 * s + r];
  }
}

#if LANES == 1

/* UFCx kernels for DOLFINx. `w` holds D, its inverse, the six weights and the relief. */
static void tabulate(double *A, const double *w, const double *x, int width) {
  cells_t cell;
  vec blocks[36][3][3];
  double real[79], matrix[24 * 24] = {0};
  EACH(k, 79) real[k] = w[width * k];
  set_material(&cell, 0, real);
  EACH(t, 6) cell.weights[t][0] = real[72 + t];
  EACH(a, 8) EACH(i, 3) cell.x[i][a][0] = x[3 * a + i];
  stiffness(&cell, (int)real[78], blocks);
  ROLLED(a, 8) ROLLED(b, 8) add_block(blocks, 0, a, b, matrix + 72 * a + 3 * b, 24);
  EACH(k, 24 * 24) A[width * k] += matrix[k];
}

void fx_hexa8_float64(double *A, const double *w, const double *c, const double *x,
                      const int *facet, const uint8_t *permutation, void *data) {
  tabulate(A, w, x, 1);
}

void fx_hexa8_complex128(double *A, const double *w, const double *c, const double *x,
                         const int *facet, const uint8_t *permutation, void *data) {
  tabulate(A, w, x, 2);
}

#else

/* Mirrors _Work in hexa8.py. A stride of zero gives all cells one material. */
typedef struct {
  const int32_t *nodes, *corners;
  const double *x, *materials, *weights;
  int64_t count, material_stride, relief;
} work_t;

/* The blocks of `count` chosen cells. The last of them fills the spare lanes. */
static void compute(const work_t *work, const int64_t *chosen, int count, int first_call,
                    cells_t *cells, vec blocks[36][3][3]) {
  ROLLED(lane, LANES) {
    const int64_t cell = chosen[lane < count ? lane : count - 1];
    EACH(a, 8) EACH(i, 3) cells->x[i][a][lane] = work->x[3L * work->corners[8 * cell + a] + i];
    EACH(t, 6) cells->weights[t][lane] = work->weights[6 * cell + t];
    if (first_call || work->material_stride)
      set_material(cells, lane, work->materials + cell * work->material_stride);
  }
  stiffness(cells, work->relief, blocks);
}

/* Add the matrices of cells first to last - 1 to `matrices`. */
void fx_hexa8_tabulate(const work_t *work, int64_t first, int64_t last, double *matrices) {
  cells_t cells;
  vec blocks[36][3][3];
  for (int64_t start = first, chosen[LANES]; start < last; start += LANES) {
    const int count = last - start < LANES ? last - start : LANES;
    EACH(lane, LANES) chosen[lane] = start + lane;
    compute(work, chosen, count, start == first, &cells, blocks);
    ROLLED(lane, count) ROLLED(a, 8) ROLLED(b, 8)
      add_block(blocks, lane, a, b, matrices + 576 * chosen[lane] + 72 * a + 3 * b, 24);
  }
}

typedef int32_t ints __attribute__((vector_size(32)));

/* Add to the rows of nodes first to last - 1, as fx_scatter in loops.c does. */
void fx_hexa8_scatter(const work_t *work, int64_t first, int64_t last, const int32_t *indptr,
                      const int32_t *indices, double *data) {
  cells_t cells;
  vec blocks[36][3][3];
  for (int64_t next = 0, chosen[LANES]; next < work->count;) {
    const int first_call = next == 0;
    int count = 0;
    for (; next < work->count && count < LANES; next++) {
      int mine = 0;
      EACH(a, 8) mine |= work->nodes[8 * next + a] >= first && work->nodes[8 * next + a] < last;
      if (mine) chosen[count++] = next;
    }
    if (count) compute(work, chosen, count, first_call, &cells, blocks);
    ROLLED(lane, count) {
      ints nodes;
      memcpy(&nodes, work->nodes + 8 * chosen[lane], sizeof nodes);
      const int32_t *soon = work->nodes + 8 * (chosen[lane] + 2 * (chosen[lane] + 2 < work->count));
      _Pragma("GCC unroll 8") EACH(a, 8) {
        /* The rows lie far apart, and waiting for them would take longer than all else. */
        if (soon[a] >= first && soon[a] < last)
          for (int64_t k = 9L * indptr[soon[a]]; k < 9L * indptr[soon[a] + 1]; k += 8)
            __builtin_prefetch(data + k, 1);
        if (nodes[a] < first || nodes[a] >= last) continue;
        const int64_t start = indptr[nodes[a]], length = indptr[nodes[a] + 1] - start;
        /* One pass over the row finds all eight columns. A true comparison is -1. */
        ints places = {0};
        for (int64_t k = 0; k < length; k++) places -= indices[start + k] < nodes;
        EACH(b, 8) add_block(blocks, lane, a, b, data + 9 * start + 3 * places[b], 3 * length);
      }
    }
  }
}

#endif
