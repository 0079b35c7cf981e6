real shift = 0;
vector[A] auxiliary = auxiliary_location;
if (A_free > 0) {
  auxiliary += auxiliary_basis * z_auxiliary;
}
if (family == 8) {  // cox
  vector[A] log_share = auxiliary - log_sum_exp(auxiliary);
  shift = dot_product(balance, log_share) - balance_origin;
  // With its Jacobian, the Dirichlet density is the product of share^concentration.
  target += dot_product(events + concentration, log_share) + dot_product(weighted_y, eta) - sum(events) * shift;
  target += -dot_product(weights .* exp(eta), exposure * exp(log_share - shift));
} else if (family == 9) {  // ordinal
  vector[cuts] cut = rep_vector(0, cuts);
  if (A > 0) {
    vector[A] gap = exp(auxiliary);
    cut = append_row(0, cumulative_sum(gap));
    cut -= mean(cut);
    gap ~ student_t(gap_df, 0, gap_scale);
    target += sum(auxiliary) + dot_product(gap_weights, log1m_exp(-gap));
  }
  shift = dot_product(balance, cut) - balance_origin;
  cut += shift;
  target += -dot_product(weights[side_row], log1p_exp(side_sign .* (cut[side_cut] - eta[side_row])));
} else {
  add_likelihood_lp(family, inverse_link, eta, spread, nu, y, weights, weighted_y, weighted_trials, total_weight,
                    sum_log_y, counts, count_weights);
}
