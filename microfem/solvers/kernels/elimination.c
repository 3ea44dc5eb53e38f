/* The L D L' factors of OPERATORS symmetric matrices at once. They are combinations of MATRICES
 * sparse matrices of one pattern, so their factors share a pattern too, and sit side by side.
 * A vector has FIELDS values at each node, and field f belongs to operator OPERATOR_OF[f].
 *
 * Node order[k] is eliminated k-th, and place[node] is that k, or -1 for a node that is left out.
 * Only the first `inner` are eliminated. The columns of the others hold the Schur complement. */

#include <stdint.h>

static const int operator_of[FIELDS] = {OPERATOR_OF};

/* Find each node's parent in the elimination tree, and count the entries in its column. */
void analyse(int64_t count, const int64_t *starts, const int32_t *columns, const int32_t *order,
             const int32_t *place, int32_t *parent, int64_t *sizes, int32_t *seen)
{
    for (int32_t k = 0; k < count; k++) {
        parent[k] = -1;
        seen[k] = k;
        for (int64_t e = starts[order[k]]; e < starts[order[k] + 1]; e++)
            for (int32_t j = place[columns[e]]; j >= 0 && j < k && seen[j] != k; j = parent[j]) {
                if (parent[j] < 0)
                    parent[j] = k;
                sizes[j]++;
                seen[j] = k;
            }
    }
}

/* Mark the ancestors of the marked nodes. */
void mark_ancestors(int64_t count, const int32_t *parent, uint8_t *marked)
{
    for (int32_t k = 0; k < count; k++)
        if (marked[k] && parent[k] >= 0)
            marked[parent[k]] = 1;
}

/* Find the factors row by row. `ends` starts as the columns' `firsts`, and `row` as zero. */
void factorise(int64_t count, int64_t inner, const int64_t *starts, const int32_t *columns,
               const double (*data)[MATRICES], const double weights[MATRICES][OPERATORS],
               const int32_t *order, const int32_t *place, const int32_t *parent,
               const int64_t *firsts, int64_t *ends, int32_t *rows,
               double (*restrict lower)[OPERATORS], double (*restrict pivots)[OPERATORS],
               double (*restrict row)[OPERATORS], int32_t *seen, int32_t *stack)
{
    for (int32_t k = 0; k < count; k++) {
        int64_t top = count;
        seen[k] = k;
        for (int64_t e = starts[order[k]]; e < starts[order[k] + 1]; e++) {
            int32_t j = place[columns[e]], depth = 0;
            if (j < 0 || j > k)
                continue;
            for (int m = 0; m < MATRICES; m++)
                for (int o = 0; o < OPERATORS; o++)
                    row[j][o] += data[e][m] * weights[m][o];
            for (; seen[j] != k; j = parent[j]) {
                stack[depth++] = j;
                seen[j] = k;
            }
            while (depth)
                stack[--top] = stack[--depth];
        }
        for (; top < count; top++) {
            const int32_t j = stack[top];
            const int64_t end = ends[j]++;
            double value[OPERATORS];
            rows[end] = k;
            for (int o = 0; o < OPERATORS; o++) {
                lower[end][o] = value[o] = row[j][o];
                row[j][o] = 0;
            }
            if (j >= inner)
                continue;
            for (int o = 0; o < OPERATORS; o++)
                lower[end][o] /= pivots[j][o];
            for (int64_t e = firsts[j]; e <= end; e++)
                for (int o = 0; o < OPERATORS; o++)
                    row[rows[e]][o] -= lower[e][o] * value[o];
        }
        for (int o = 0; o < OPERATORS; o++) {
            pivots[k][o] = row[k][o];
            row[k][o] = 0;
        }
    }
}

/* Eliminate the inner nodes from a load b. The outer rows of `work` get what that adds to theirs. */
void forward(int64_t count, int64_t inner, const int32_t *order, const int64_t *firsts,
             const int32_t *rows, const double (*lower)[OPERATORS],
             const double (*restrict b)[FIELDS], double (*restrict work)[FIELDS])
{
    for (int64_t k = 0; k < count; k++)
        for (int f = 0; f < FIELDS; f++)
            work[k][f] = k < inner ? b[order[k]][f] : 0;
    for (int64_t k = 0; k < inner; k++) {
        double value[FIELDS];
        for (int f = 0; f < FIELDS; f++)
            value[f] = work[k][f];
        for (int64_t e = firsts[k]; e < firsts[k + 1]; e++)
            for (int f = 0; f < FIELDS; f++)
                work[rows[e]][f] -= lower[e][operator_of[f]] * value[f];
    }
}

/* Solve for the inner nodes of x, once the outer rows of `work` hold their solution. */
void backward(int64_t inner, const int32_t *order, const int64_t *firsts, const int32_t *rows,
              const double (*lower)[OPERATORS], const double (*pivots)[OPERATORS],
              double (*restrict work)[FIELDS], double (*restrict x)[FIELDS])
{
    for (int64_t k = inner - 1; k >= 0; k--) {
        double value[FIELDS];
        for (int f = 0; f < FIELDS; f++)
            value[f] = work[k][f] / pivots[k][operator_of[f]];
        for (int64_t e = firsts[k + 1] - 1; e >= firsts[k]; e--)
            for (int f = 0; f < FIELDS; f++)
                value[f] -= lower[e][operator_of[f]] * work[rows[e]][f];
        for (int f = 0; f < FIELDS; f++)
            x[order[k]][f] = work[k][f] = value[f];
    }
}
