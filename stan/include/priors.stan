// One branch for each law of the local scales. `prior` is the prior's position in sparsefit/model/priors/__init__.py.

int known_priors() {
  return 4;
}

void add_local_scales_lp(int prior, vector lambda, vector lambda_plus, real local_df) {
  if (prior <= 4) {  // the horseshoes and hierarchical_shrinkage
    lambda ~ student_t(local_df, 0, 1);
    if (rows(lambda_plus) > 0) {
      lambda_plus ~ student_t(local_df, 0, 1);
    }
  }
}

/** 1 / v for each penalized coefficient: beta ~ normal(0, sqrt(v)) (Piironen & Vehtari 2017, section 2.3). */
vector prior_precision(vector lambda, vector lambda_plus, real tau, real slab_precision) {
  if (rows(lambda_plus) > 0) {
    return inv(square(tau * (lambda .* lambda_plus))) + slab_precision;
  }
  return inv(square(tau * lambda)) + slab_precision;
}
