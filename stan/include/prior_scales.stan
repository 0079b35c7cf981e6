// The pseudo-variance: a row's inverse Fisher information at the mean target (Piironen & Vehtari 2017, section 3.5).
real sigma_tilde;
if (family == 1) {
  sigma_tilde = spread[1];
} else if (family == 2) {
  sigma_tilde = inv_sqrt(mean_y * (1 - mean_y));
} else if (family == 3) {
  sigma_tilde = inv_sqrt(mean_y);
} else if (family == 4) {
  sigma_tilde = spread[1] * (inverse_link ? inv(mean_y) : 1.0);
} else if (family == 5) {
  sigma_tilde = spread[1] * (inverse_link ? 2 * mean_y ^ -1.5 : sqrt(mean_y));
} else if (family == 6) {
  sigma_tilde = sqrt(inv(mean_y) + square(spread[1]));
} else {
  sigma_tilde = spread[1] * sqrt((nu[1] + 3) / (nu[1] + 1));
}

real tau = global_scale;
if (scale_by_sigma) {
  tau *= sigma_tilde;
}
if (global_dist != 0) {
  tau *= tau_unit[1];
}

real slab_precision = 0;              // 1 / c^2
if (slab == 1) {
  slab_precision = inv_square(slab_scale);
} else if (slab == 2) {
  slab_precision = inv_square(slab_scale) / c2_unit[1];
}
