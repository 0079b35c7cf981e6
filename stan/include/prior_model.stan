add_local_scales_lp(prior, lambda, lambda_plus, local_df, local_shape);
if (global_dist == 1) {
  tau_unit ~ student_t(global_df, 0, 1);
} else if (global_dist == 2) {
  tau_unit ~ std_normal();
} else if (global_dist == 3) {
  target += -(global_df + 1) * log(tau_unit[1]) - 0.5 * global_df * inv_square(tau_unit[1]);
}
if (slab == 2) {
  c2_unit ~ inv_gamma(0.5 * slab_df, 0.5 * slab_df);
}
if (has_spread) {
  if (spread_scale > 0) {
    spread ~ student_t(3, 0, spread_scale);
  } else {
    target += -log(spread[1]);
  }
}
if (has_nu) {
  nu ~ gamma(2, 0.1);
}
