real sigma_tilde = pseudo_sd(family, inverse_link, mean_y, class_variance, spread, nu);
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
