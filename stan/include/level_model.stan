if (G > 0) {
  vector[L] noise = level_sources * variances;
  vector[L] level_precision = inv_square(level_sd)[group_of];
  vector[L] level_root = sqrt(level_curvature ./ noise + level_precision);
  vector[L] given_theta = level_pull;
  vector[L] levels = rep_vector(0, L);
  if (C > 0) {
    given_theta -= coupling * theta[1:C];
  }
  for (g in 1:G) {
    int first = levels_before[g] + 1;
    int last = levels_before[g + 1];
    vector[last - first + 1] own = given_theta[first:last];
    if (g > 1 && N_links > 0) {
      own -= csr_matrix_times_vector(L, L, link_values, link_columns, link_starts, levels)[first:last];
    }
    own = (own ./ (noise[first:last] .* level_root[first:last]) + z_levels[first:last]) ./ level_root[first:last];
    if (last <= R) {
      own = rotation[first:last, first:last] * own;
    }
    levels[first:last] = own;
    eta += levels[level_of[g]];
  }
  target += -sum(log(level_root));
  target += 0.5 * (sum(log(level_precision)) - dot_product(level_precision, square(levels)));
  level_sd ~ student_t(level_df, 0, level_scale);
}
