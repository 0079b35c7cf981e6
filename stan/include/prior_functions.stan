/** 1 / v for each penalized coefficient: beta ~ normal(0, sqrt(v)) (Piironen & Vehtari 2017, section 2.3). */
vector prior_precision(vector lambda, vector lambda_plus, real tau, real slab_precision) {
  if (rows(lambda_plus) > 0) {
    return inv(square(tau * (lambda .* lambda_plus))) + slab_precision;
  }
  return inv(square(tau * lambda)) + slab_precision;
}
