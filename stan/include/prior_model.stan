lambda ~ student_t(local_df, 0, 1);
if (plus) {
  lambda_plus ~ student_t(local_df, 0, 1);
}
if (global_dist == 1) {
  tau_unit ~ student_t(global_df, 0, 1);
} else if (global_dist == 2) {
  tau_unit ~ std_normal();
}
if (slab == 2) {
  c2_unit ~ inv_gamma(0.5 * slab_df, 0.5 * slab_df);
}
if (family != 2 && family != 3) {
  if (spread_scale > 0) {
    spread ~ student_t(3, 0, spread_scale);
  } else {
    target += -log(spread[1]);
  }
}
if (family == 7) {
  nu ~ gamma(2, 0.1);
}
