/* Products with a sum of Kronecker products: MATRICES sparse matrices of one pattern on the nodes,
 * each with a dense factor from COLUMNS fields to ROWS fields. The sizes are set when compiling. */

#include <stdint.h>

/* Add the product with x to y. */
void multiply(int64_t count, const int64_t *starts, const int32_t *columns,
              const double (*data)[MATRICES], const double factors[MATRICES][COLUMNS][ROWS],
              const double (*restrict x)[COLUMNS], double (*restrict y)[ROWS])
{
    for (int64_t i = 0; i < count; i++) {
        double sums[MATRICES][COLUMNS] = {{0}};
        for (int64_t e = starts[i]; e < starts[i + 1]; e++)
            for (int k = 0; k < MATRICES; k++)
                for (int g = 0; g < COLUMNS; g++)
                    sums[k][g] += data[e][k] * x[columns[e]][g];
        for (int k = 0; k < MATRICES; k++)
            for (int g = 0; g < COLUMNS; g++)
                for (int f = 0; f < ROWS; f++)
                    y[i][f] += factors[k][g][f] * sums[k][g];
    }
}

/* Add the product of the transpose with y to x. */
void multiply_transposed(int64_t count, const int64_t *starts, const int32_t *columns,
                         const double (*data)[MATRICES],
                         const double factors[MATRICES][ROWS][COLUMNS],
                         const double (*restrict y)[ROWS], double (*restrict x)[COLUMNS])
{
    for (int64_t i = 0; i < count; i++) {
        double spread[MATRICES][COLUMNS] = {{0}};
        for (int k = 0; k < MATRICES; k++)
            for (int f = 0; f < ROWS; f++)
                for (int g = 0; g < COLUMNS; g++)
                    spread[k][g] += factors[k][f][g] * y[i][f];
        for (int64_t e = starts[i]; e < starts[i + 1]; e++)
            for (int g = 0; g < COLUMNS; g++) {
                double sum = x[columns[e]][g];
                for (int k = 0; k < MATRICES; k++)
                    sum += data[e][k] * spread[k][g];
                x[columns[e]][g] = sum;
            }
    }
}
