/* Godunov's scheme for u(1-u) on the left half and k u(1-u) on the right, with outflow ends.
   It is the loop that one would write by hand; the compiler vectorises it. */
#include <math.h>
#include <string.h>

static inline double flux(double k, double u) { return k * u * (1 - u); }

static inline double godunov(double left, double right, double a, double b)
{
    return fmin(flux(left, fmin(a, 0.5)), flux(right, fmax(b, 0.5)));
}

static inline void update(const double *restrict u, double *restrict new, long first, long last,
                          double k, double lambda)
{
    for (long j = first; j <= last; j++)
        new[j] = u[j] - lambda * (godunov(k, k, u[j], u[j + 1]) - godunov(k, k, u[j - 1], u[j]));
}

/* Cells 1 to n of u and spare are the grid, with a ghost cell at each end. */
void solve(double *u, double *spare, long n, long steps, double k, double lambda)
{
    double *now = u, *new = spare;
    long m = n / 2;
    for (long step = 0; step < steps; step++) {
        now[0] = now[1];
        now[n + 1] = now[n];
        double joint = godunov(1, k, now[m], now[m + 1]);
        update(now, new, 1, m - 1, 1, lambda);
        new[m] = now[m] - lambda * (joint - godunov(1, 1, now[m - 1], now[m]));
        new[m + 1] = now[m + 1] - lambda * (godunov(k, k, now[m + 1], now[m + 2]) - joint);
        update(now, new, m + 2, n, k, lambda);
        double *old = now;
        now = new;
        new = old;
    }
    if (now != u)
        memcpy(u, now, (n + 2) * sizeof *u);
}
