// One branch for each law of the local scales. `prior` is the prior's position in sparsefit/model/priors/__init__.py.
//
// A Gamma(a) variable of tiny shape is sampled as g * exp(-1 / (a * lambda)), with g ~ Gamma(a + 1) and 1 / lambda
// exponential (Stuart 1962). The g are the first D of lambda_plus. Its own logarithm would spread over thousands.

int known_priors() {
  return 7;
}

void add_local_scales_lp(int prior, vector lambda, vector lambda_plus, real local_df, real local_shape) {
  int D = rows(lambda);
  if (prior <= 4) {  // the horseshoes and hierarchical_shrinkage
    lambda ~ student_t(local_df, 0, 1);
    if (rows(lambda_plus) > 0) {
      lambda_plus ~ student_t(local_df, 0, 1);
    }
  } else if (prior == 5) {  // laplace: Rayleigh
    target += sum(log(lambda)) - 0.5 * dot_self(lambda);
  } else {  // dirichlet_laplace and r2d2
    target += -2 * sum(log(lambda)) - sum(inv(lambda));
    target += local_shape * sum(log(lambda_plus[1:D])) - sum(lambda_plus[1:D]);
    if (prior == 6) {
      target += sum(log(lambda_plus[(D + 1):(2 * D)])) - 0.5 * dot_self(lambda_plus[(D + 1):(2 * D)]);
    }
  }
}

/** 1 / v for each penalized coefficient: beta ~ normal(0, sqrt(v)) (Piironen & Vehtari 2017, section 2.3). */
vector prior_precision(int prior, vector lambda, vector lambda_plus, real local_shape, real tau,
                       real slab_precision) {
  int D = rows(lambda);
  // The floors keep 1 / v finite. They keep every probability too, and no likelihood can tell them from zero.
  if (prior == 6) {
    vector[D] psi = 2 * lambda_plus[1:D] .* exp(-inv(local_shape * lambda)) + 1e-30;
    return inv(square(tau * (psi .* lambda_plus[(D + 1):(2 * D)])));
  }
  if (prior == 7) {
    return inv(square(tau) * (lambda_plus .* exp(-inv(local_shape * lambda)) + 1e-60));
  }
  if (rows(lambda_plus) > 0) {
    return inv(square(tau * (lambda .* lambda_plus))) + slab_precision;
  }
  return inv(square(tau * lambda)) + slab_precision;
}
