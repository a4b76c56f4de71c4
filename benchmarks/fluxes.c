/* Godunov's scheme for one flux with outflow ends, as one would write it by hand: a loop that
   takes one value of the flux a cell, which the compiler gives to the vector maths library, and
   then a loop that updates. Each flux rises up to `peak`, and falls beyond it. */
#include <math.h>
#include <string.h>

static const double *knots, *values, *slopes;
static long rows;

void set_table(const double *u, const double *q, const double *dq, long count)
{
    knots = u, values = q, slopes = dq, rows = count;
}

static inline double table(double u)
{
    long low = 0, high = rows - 1;
    while (high - low > 1) {
        long middle = (low + high) / 2;
        if (knots[middle] <= u)
            low = middle;
        else
            high = middle;
    }
    return values[low] + slopes[low] * (u - knots[low]);
}

static inline double exponential(double u) { return u * exp(-3 * u); }

static inline double powers(double u)
{
    double water = pow(u, 2.3);
    return water / (water + 0.5 * pow(1 - u, 1.7));
}

static inline double godunov(const double *u, const double *q, long j, double peak, double top)
{
    return fmin(u[j] < peak ? q[j] : top, u[j + 1] > peak ? q[j + 1] : top);
}

/* Cells 1 to n of u, spare and q are the grid, with a ghost cell at each end. */
#define SOLVER(flux)                                                                              \
    void solve_##flux(double *u, double *spare, double *restrict q, long n, long steps,           \
                      double peak, double lambda)                                                 \
    {                                                                                             \
        double *now = u, *new = spare, top = flux(peak);                                          \
        for (long step = 0; step < steps; step++) {                                               \
            now[0] = now[1];                                                                      \
            now[n + 1] = now[n];                                                                  \
            for (long j = 0; j <= n + 1; j++)                                                     \
                q[j] = flux(now[j]);                                                              \
            for (long j = 1; j <= n; j++)                                                         \
                new[j] = now[j] - lambda * (godunov(now, q, j, peak, top) -                       \
                                            godunov(now, q, j - 1, peak, top));                   \
            double *old = now;                                                                    \
            now = new;                                                                            \
            new = old;                                                                            \
        }                                                                                         \
        if (now != u)                                                                             \
            memcpy(u, now, (n + 2) * sizeof *u);                                                  \
    }

SOLVER(exponential)
SOLVER(powers)
SOLVER(table)
