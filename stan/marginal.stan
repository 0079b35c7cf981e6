// The Gaussian family with every coefficient integrated out, so that a gradient does not touch the rows.
// The coefficients are drawn afterwards from their normal distribution given the scales.
functions {
  #include include/families.stan
  #include include/priors.stan
}
data {
  #include include/prior_data.stan
  real<lower=0> total_weight;
  matrix[Q + D, Q + D] curvature;     // W' * diag(weights) * W
  // Sums are taken about `anchor`, with e = y - offset - W * anchor. The result is the same for any anchor,
  // but a good one keeps the digits that a near-perfect fit would lose in the last line's subtraction.
  vector[Q + D] anchor;
  vector[Q + D] score;                // W' * diag(weights) * e
  real<lower=0> sum_squares;          // e' * diag(weights) * e
}
parameters {
  #include include/prior_parameters.stan
}
transformed parameters {
  #include include/prior_scales.stan
}
model {
  real sigma = spread[1];
  vector[D] beta_precision = prior_precision(prior, lambda, lambda_plus, local_shape, tau, slab_precision);
  vector[Q + D] ridge = square(sigma) * append_row(inv_square(unpenalized_scale), beta_precision);
  matrix[Q + D, Q + D] root = cholesky_decompose(add_diag(curvature, ridge));
  real explained = dot_self(mdivide_left_tri_low(root, score - ridge .* anchor));

  #include include/prior_model.stan
  target += 0.5 * sum(log(ridge)) - sum(log(diagonal(root))) - total_weight * log(sigma);
  target += -0.5 * (sum_squares + dot_product(ridge, square(anchor)) - explained) / square(sigma);
}
