/* The practical limit of a core: RK4 on fear-coe with one tangent, and nothing else. */

enum { LANES = 32, ROWS = 6 };
typedef double Rows[ROWS][LANES];

static inline void field(const Rows y, const double p[10][LANES], Rows out) {
#pragma omp simd
    for (int l = 0; l < LANES; l++) {
        double u = y[0][l], v = y[1][l], w = y[2][l], du = y[3][l], dv = y[4][l], dw = y[5][l];
        double alpha1 = p[0][l], alpha2 = p[1][l], beta1 = p[2][l], beta2 = p[3][l];
        double delta1 = p[4][l], delta2 = p[5][l], f1 = p[6][l], f2 = p[7][l];
        double e1 = p[8][l], e2 = p[9][l];

        double r1 = 1 / (1 + e1 * u + f1 * v), r2 = 1 / (1 + e2 * v + f2 * w);
        double s1 = 1 / (1 + beta1 * u), s2 = 1 / (1 + beta2 * v);
        double calm1 = (1 + e1 * u) * r1, calm2 = (1 + e2 * v) * r2;
        double dcalm1 = (e1 * du - calm1 * (e1 * du + f1 * dv)) * r1;
        double dcalm2 = (e2 * dv - calm2 * (e2 * dv + f2 * dw)) * r2;
        double eaten = alpha1 * u * v * s1, deaten = alpha1 * s1 * (v * s1 * du + u * dv);
        double taken = alpha2 * v * w * s2, dtaken = alpha2 * s2 * (w * s2 * dv + v * dw);

        out[0][l] = u * (1 - u) * calm1 - eaten;
        out[1][l] = eaten * calm2 - taken - delta1 * v;
        out[2][l] = taken - delta2 * w;
        out[3][l] = (1 - 2 * u) * du * calm1 + u * (1 - u) * dcalm1 - deaten;
        out[4][l] = deaten * calm2 + eaten * dcalm2 - dtaken - delta1 * dv;
        out[5][l] = dtaken - delta2 * dw;
    }
}

#define EACH for (int r = 0; r < ROWS; r++) for (int l = 0; l < LANES; l++)

void advance(Rows y, const double p[10][LANES], double h, long steps) {
    Rows stage, k1, k2, k3, k4;
    for (long step = 0; step < steps; step++) {
        field(y, p, k1);
        EACH stage[r][l] = y[r][l] + h / 2 * k1[r][l];
        field(stage, p, k2);
        EACH stage[r][l] = y[r][l] + h / 2 * k2[r][l];
        field(stage, p, k3);
        EACH stage[r][l] = y[r][l] + h * k3[r][l];
        field(stage, p, k4);
        EACH y[r][l] += h / 6 * (k1[r][l] + 2 * (k2[r][l] + k3[r][l]) + k4[r][l]);
    }
}
