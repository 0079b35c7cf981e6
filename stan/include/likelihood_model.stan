// Stan's vectorized densities take no weights, so each log-likelihood is written out, less its constants.
// Under an inverse link, eta <= 0 makes the target NaN, which Stan rejects as a density of zero.
vector[N] eta = eta_offset + W * theta;
if (family == 1) {
  target += -total_weight * log(spread[1]) - 0.5 * dot_product(weights, square(y - eta)) / square(spread[1]);
} else if (family == 2) {
  target += dot_product(weighted_y, eta) - dot_product(weighted_trials, log1p_exp(eta));
} else if (family == 3) {
  target += dot_product(weighted_y, eta) - dot_product(weights, exp(eta));
} else if (family == 4) {
  real shape = inv_square(spread[1]);
  target += total_weight * (shape * log(shape) - lgamma(shape)) + shape * sum_log_y;
  if (inverse_link) {
    target += shape * (dot_product(weights, log(eta)) - dot_product(weighted_y, eta));
  } else {
    target += -shape * (dot_product(weights, eta) + dot_product(weighted_y, exp(-eta)));
  }
} else if (family == 5) {
  vector[N] inverse_mu;
  if (inverse_link) {
    inverse_mu = sqrt(eta);
  } else {
    inverse_mu = exp(-eta);
  }
  target += -total_weight * log(spread[1])
            - 0.5 * dot_product(weights ./ y, square(y .* inverse_mu - 1)) / square(spread[1]);
} else if (family == 6) {
  real phi = inv_square(spread[1]);
  vector[N] log_odds = eta - log(phi);
  // lbeta keeps its digits as phi grows towards the Poisson limit, where a difference of lgamma loses them.
  target += -dot_product(count_weights, lbeta(counts + 1, phi) + log(counts + phi));
  target += dot_product(weighted_y, log_odds) - dot_product(weighted_y + phi * weights, log1p_exp(log_odds));
} else {
  target += -total_weight * (lbeta(0.5 * nu[1], 0.5) + 0.5 * log(nu[1]) + log(spread[1]))
            - 0.5 * (nu[1] + 1) * dot_product(weights, log1p(square(y - eta) / (nu[1] * square(spread[1]))));
}

if (Q > 0) {
  target += -0.5 * square((theta[1] - dot_product(centre, theta)) / unpenalized_scale[1]);
}
if (Q > 1) {
  target += -0.5 * dot_self(theta[2:Q] ./ unpenalized_scale[2:Q]);
}
