// One branch for each family, in each function. `family` is its position in sparsefit/model/families/__init__.py.
// `spread` is sigma, 1 / sqrt(shape) or 1 / sqrt(phi). It and `nu` have size zero in a family that lacks them.
// The likelihoods of cox and ordinal are in mixed.stan, and that of multinomial is in softmax.stan.

int known_families() {
  return 10;
}

/** The root of the pseudo-variance: of a row's inverse Fisher information at the mean target
    (Piironen & Vehtari 2017, section 3.5). */
real pseudo_sd(int family, int inverse_link, real mean_y, real class_variance, vector spread, vector nu) {
  real sigma_tilde;
  if (family == 1) {  // gaussian
    sigma_tilde = spread[1];
  } else if (family == 2) {  // binomial
    sigma_tilde = inv_sqrt(mean_y * (1 - mean_y));
  } else if (family == 3) {  // poisson
    sigma_tilde = inv_sqrt(mean_y);
  } else if (family == 4) {  // gamma
    sigma_tilde = spread[1] * (inverse_link ? inv(mean_y) : 1.0);
  } else if (family == 5) {  // inverse_gaussian
    sigma_tilde = spread[1] * (inverse_link ? 2 * mean_y ^ -1.5 : sqrt(mean_y));
  } else if (family == 6) {  // negative_binomial
    sigma_tilde = sqrt(inv(mean_y) + square(spread[1]));
  } else if (family == 7) {  // student_t
    sigma_tilde = spread[1] * sqrt((nu[1] + 3) / (nu[1] + 1));
  } else if (family == 8) {  // cox
    sigma_tilde = inv_sqrt(mean_y);
  } else if (family == 9 || family == 10) {  // ordinal, multinomial
    sigma_tilde = sqrt(class_variance);
  }
  return sigma_tilde;
}

/** Stan's vectorized densities take no weights, so each log-likelihood is written out, less its constants.
    Under an inverse link, eta <= 0 makes the target NaN, which Stan rejects as a density of zero. */
void add_likelihood_lp(int family, int inverse_link, vector eta, vector spread, vector nu, vector y, vector weights,
                       vector weighted_y, vector weighted_trials, real total_weight, real sum_log_y, vector counts,
                       vector count_weights) {
  if (family == 1) {  // gaussian
    target += -total_weight * log(spread[1]) - 0.5 * dot_product(weights, square(y - eta)) / square(spread[1]);
  } else if (family == 2) {  // binomial
    target += dot_product(weighted_y, eta) - dot_product(weighted_trials, log1p_exp(eta));
  } else if (family == 3) {  // poisson
    target += dot_product(weighted_y, eta) - dot_product(weights, exp(eta));
  } else if (family == 4) {  // gamma
    real shape = inv_square(spread[1]);
    target += total_weight * (shape * log(shape) - lgamma(shape)) + shape * sum_log_y;
    if (inverse_link) {
      target += shape * (dot_product(weights, log(eta)) - dot_product(weighted_y, eta));
    } else {
      target += -shape * (dot_product(weights, eta) + dot_product(weighted_y, exp(-eta)));
    }
  } else if (family == 5) {  // inverse_gaussian
    vector[rows(eta)] inverse_mu;
    if (inverse_link) {
      inverse_mu = sqrt(eta);
    } else {
      inverse_mu = exp(-eta);
    }
    target += -total_weight * log(spread[1])
              - 0.5 * dot_product(weights ./ y, square(y .* inverse_mu - 1)) / square(spread[1]);
  } else if (family == 6) {  // negative_binomial
    real phi = inv_square(spread[1]);
    vector[rows(eta)] log_odds = eta - log(phi);
    // lbeta keeps its digits as phi grows towards the Poisson limit, where a difference of lgamma loses them.
    target += -dot_product(count_weights, lbeta(counts + 1, phi) + log(counts + phi));
    target += dot_product(weighted_y, log_odds) - dot_product(weighted_y + phi * weights, log1p_exp(log_odds));
  } else if (family == 7) {  // student_t
    target += -total_weight * (lbeta(0.5 * nu[1], 0.5) + 0.5 * log(nu[1]) + log(spread[1]))
              - 0.5 * (nu[1] + 1) * dot_product(weights, log1p(square(y - eta) / (nu[1] * square(spread[1]))));
  }
}
