vector[N] eta = eta_offset + W * theta;
add_likelihood_lp(family, inverse_link, eta, spread, nu, y, weights, weighted_y, weighted_trials, total_weight,
                  sum_log_y, counts, count_weights);
if (Q > 0) {
  target += -0.5 * square((theta[1] - dot_product(centre, theta)) / unpenalized_scale[1]);
}
if (Q > 1) {
  target += -0.5 * dot_self(theta[2:Q] ./ unpenalized_scale[2:Q]);
}
